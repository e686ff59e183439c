/* Describes DAGs as their files define them. None of this needs a database. */
#pragma once

#include "scheduler/ops/ops.h"

bool dags_has_tags(const Dag *dag, TextList tags);

/* Returns the first tick after now, or TIMESTAMP_NONE if there will be none. */
Timestamp dags_next_tick(const Dag *dag);

/* Lists the DAGs that have all of `tags`, and the files that do not load. */
json_t *dags_list_json(const Catalog *catalog, TextList tags);

/* Lists the files that do not load, each with its path under `path_key` and its error. */
json_t *dags_broken_json(const Catalog *catalog, const char *path_key);

json_t *dags_graph_json(const Dag *dag);

/* Lists the first `count` ticks after `from`. */
json_t *dags_ticks_json(const Dag *dag, Timestamp from, int64_t count);
