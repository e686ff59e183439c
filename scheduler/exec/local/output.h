/* The JSON that a try leaves in $ROTA_OUTPUT. */
#pragma once

#include "scheduler/exec/spec.h"

/* Gives the result its output and summary, masked, and removes the file. There need not be one. */
bool output_collect(const TrySpec *spec, Arena *arena, TryResult *result, Error *err);
