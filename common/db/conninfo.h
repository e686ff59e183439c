/* Changes a libpq connection string, in any of its three forms: a URL, pairs or a bare name. */
#pragma once

#include "common/base/arena.h"

/*
 * Returns the string with its application_name set to `name`, which beats PGAPPNAME and a service
 * file. A string that this cannot be done to is returned as it is.
 */
const char *conninfo_set_application(Arena *arena, const char *conninfo, const char *name);
