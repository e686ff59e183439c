/* Describes DAG files as a JSON Schema, so that editors can check and complete them. */
#pragma once

#include <jansson.h>

/* Returns a new JSON Schema (draft 7), made from the loader's own tables in keys.h. */
json_t *schema_of_dag_file(void);
