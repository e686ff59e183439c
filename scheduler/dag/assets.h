/*
 * Checks how DAGs start each other through assets. No single file shows this, so it is checked over
 * the whole folder and not by the loader.
 */
#pragma once

#include "scheduler/dag/catalog.h"

/* Returns warnings, in `arena`, about assets that no task updates and DAGs that run in a loop. */
TextList assets_review(Arena *arena, const Catalog *catalog);
