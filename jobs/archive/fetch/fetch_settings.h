/* The "fetch" sections of archive.yaml. */
#pragma once

#include "jobs/archive/declaration.h"

extern const Field fetch_limit_fields[];

/* Fills `response->fetch`, whose limits start as `defaults`. The rest of it is already read. */
void fetch_settings_read(Response *response, const YamlNode *node, const FetchLimits *defaults,
                         Arena *arena, Problems *problems);
