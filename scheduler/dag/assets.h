/* How DAGs start each other, which only a whole folder can show. */
#pragma once

#include "scheduler/dag/catalog.h"

/* Warnings, in `arena`: of assets that are waited for in vain, and of DAGs that never stop. */
TextList assets_review(Arena *arena, const Catalog *catalog);
