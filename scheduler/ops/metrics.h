/* The state of DAGs, pools, alerts and runners, as gauges for Prometheus. */
#pragma once

#include "scheduler/ops/ops.h"
#include "scheduler/store/gauges.h"

/*
 * Returns the gauges as gauges_read() does. If the DAG folder cannot be read, that is no failure:
 * `folder_error` says why, and is NULL otherwise.
 */
const Gauge *metrics_read(const Ops *ops, const char **folder_error, Error *err);

/* Returns the gauges in Prometheus's text format. The caller frees the text. */
char *metrics_format(const Gauge *gauges);
json_t *metrics_json(const Gauge *gauges);
