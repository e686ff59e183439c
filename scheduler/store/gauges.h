/*
 * Reads the figures behind `rota metrics`, all in one round trip. None of the queries takes longer
 * on a long history than on a short one. To add a metric, add a row to the table in gauges.c.
 */
#pragma once

#include "common/db/db.h"
#include "scheduler/dag/catalog.h"

enum {
    GAUGE_MAX_LABELS = 2
};

typedef struct {
    const char *labels[GAUGE_MAX_LABELS]; /* The values, in the order of Gauge.labels. */
    const char *value;                    /* A number. */
} GaugeSample;

typedef struct {
    const char *name, *help;
    const char *const *labels; /* Their names, ending with NULL. */
    GaugeSample *samples;
    size_t sample_count;
} Gauge;

/*
 * Returns every gauge, in the arena, followed by one whose name is NULL; or NULL on failure.
 * `folder` is the one that the catalog was read from, or NULL if it could not be read.
 */
Gauge *gauges_read(Db *db, Arena *arena, const Settings *settings, const Catalog *catalog,
                   const char *folder, Error *err);
