/*
 * Reads the parts of archive.yaml that name fields or that map names to plain values, such as
 * "paths", "values" and "headers". Each function adds a problem for every mistake that it finds.
 */
#pragma once

#include "common/config/yamltree.h"
#include "jobs/archive/columns.h"

/* Returns the column of that name, or NULL. */
const TypedColumn *declared_map_find(Columns all, const char *name, Place place, Arena *arena,
                                     Problems *problems);

/* Returns `node` if it is a map of scalars, or else NULL. `name` is what problems call it. */
const YamlNode *declared_map_read_any(const YamlNode *node, const char *name, Problems *problems);

/* Does the same for a map whose keys must be among `columns`. */
const YamlNode *declared_map_read(const YamlNode *node, const char *name, Columns columns,
                                  Arena *arena, Problems *problems);
