/*
 * A connection that writes, and the short transactions that it makes: slices for the quick pass,
 * and following rows for the sweep. A transaction that meets a lock or takes too long backs off. It
 * is rolled back, that is no error, and the next one is made smaller.
 */
#pragma once

#include "jobs/kit/batch/dependencies.h"
#include "jobs/kit/batch/throttle.h"
#include "jobs/kit/batch/trial.h"

/* Sizes slices so that each is short, however slow the expression, triggers or disk. */
typedef struct {
    size_t rows;
    Duration overhead; /* the time of the quickest slice, which fewer rows would not save */
} SliceSize;

#define SLICE_SIZE_INIT ((SliceSize){.rows = 1})

/* Sizes the next slice to take `target`, given that one of `rows` rows took `elapsed`. */
void slice_size_adjust(SliceSize *slice_size, size_t rows, Duration elapsed, Duration target);

/* What the writers of a run share. */
typedef struct {
    const BatchPlan *plan;
    const Dependencies *dependencies;
    Throttle throttle;
    const atomic_bool *flushed_later; /* once true, commits need not wait for the disk */
    atomic_bool halted;
    _Atomic int64_t updated;
} WriterShared;

typedef struct {
    BatchSession session;
    WriterShared *shared;
    SliceSize slice_size;
    Trial trial;
    Buf sweep_xids; /* an SQL array of the transactions in which batch_writer_follow() wrote */
    Buf rows;
    PageRanges ranges;
} BatchWriter;

/* Call batch_writer_close() whatever the outcome. */
bool batch_writer_open(BatchWriter *writer, WriterShared *shared, const char *conninfo, Error *err);
void batch_writer_close(BatchWriter *writer);

/* Returns the most rows that the next transaction should take. */
size_t batch_writer_capacity(const BatchWriter *writer);

/* Runs the trial on some of `rows`, unless one has passed. The functions that write do so too. */
bool batch_writer_run_trial(BatchWriter *writer, const Partition *part, const TidList *rows,
                            Error *err);

typedef struct {
    const Tid *rows; /* in page order */
    size_t count;
    int64_t horizon; /* from their Listing, or 0 to check each row again */
    bool prune;      /* first free the room that earlier slices left on these pages */
} Slice;

/* Updates those of the rows that are stale and not locked. The sweep finds the others. */
bool batch_writer_slice(BatchWriter *writer, const Partition *part, const Slice *slice,
                        bool *backed_off, Error *err);

/* The rows that a sweep has listed, and that are not yet known to be right. */
typedef struct {
    TidList locked;   /* rows that someone holds, at their newest addresses */
    TidList moving;   /* rows that have also been updated since they were last seen */
    int64_t vanished; /* how many were deleted, or moved to another partition */
    bool backed_off;  /* the latest batch_writer_follow() did nothing, and added nothing */
} PendingRows;

/*
 * Follows each row to its newest version, and updates that if it is stale and not locked. The
 * others are added to `left`. With `wait`, `count` must be 1, and the row's lock is waited for
 * briefly, which gets a place in the queue for a row that is never free.
 */
bool batch_writer_follow(BatchWriter *writer, const Partition *part, const Tid *rows, size_t count,
                         bool wait, PendingRows *left, Error *err);
