/*
 * Reads what tries have logged. A log is a file on the host that ran the try. The database keeps
 * its end once the try has ended, and that end stands in for a file that cannot be read from here,
 * or that could not be written in full.
 */
#pragma once

#include "common/base/map.h"
#include "scheduler/ops/ops.h"
#include "scheduler/store/history.h"

#include <sys/types.h>

typedef enum {
    LOG_GAP_NONE,
    LOG_GAP_UNREADABLE, /* The file cannot be read from here. */
    LOG_GAP_UNWRITTEN,  /* The file is incomplete, since a write to it failed. */
} LogGap;

/* A piece of one log. It is valid only during the call that hands it over. */
typedef struct {
    const Run *run; /* It is recent enough to name the try's item. */
    const TryRecord *try;
    size_t log; /* Tells the logs apart: it counts them in the order in which they were found. */
    const char *bytes;
    size_t length; /* Never 0. */
    LogGap gap;    /* If this is the log's stored end: why something may be missing before it. */
} LogChunk;

/* Returns false if it wants no more of the log's file. */
typedef bool LogSink(const LogChunk *chunk, void *context);

/* Set the first five members, and leave the rest zeroed. */
typedef struct {
    const Run *run;
    TryFilter filter; /* Without a number, tries that had been retried by the start are left out. */
    int64_t tail;     /* How many of the last lines of each log to start with, or 0 for all. */
    LogSink *sink;
    void *context;

    bool has_ended; /* The run or task has ended, and all that it logged has been read. */
    size_t count;   /* How many logs have been found. */

    bool has_read;
    Run *reloaded; /* It stands in for `run` once that has gained new items. */
    Arena arena;
    Map positions;  /* From a log's path to its position in `offsets`. */
    off_t *offsets; /* How much of each log has been read. */
    size_t capacity;
} LogReader;

/* Hands the sink what has been logged since the last call. To follow logs, call it repeatedly. */
bool logs_read(const Ops *ops, LogReader *reader, Error *err);
void logs_free(LogReader *reader);

/* Lists the tries of `run`, each with the end of its log. Returns NULL on failure. */
json_t *logs_json(const Ops *ops, const Run *run, const TryFilter *filter, Error *err);

/* Returns the try that best explains why a run failed or was cancelled, or NULL if none does. */
const TryRecord *logs_find_failure(const Ops *ops, const Run *run);

/* Returns the name of the try's task or item, as run_label() does. */
const char *logs_label(Arena *arena, const Run *run, const TryRecord *try);

/* Returns where the last `count` lines of `text` start. */
const char *logs_last_lines(const char *text, int64_t count);
