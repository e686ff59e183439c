/* `rota run --dry-run`: what each task would run. Outputs and secrets stay as they are written. */
#pragma once

#include "scheduler/cli/foreground.h"

bool preview_print(const ManualRun *manual, bool as_json, Error *err);
