/*
 * Applies a chunk of observations to one shard's history, in memory and without any I/O. It never
 * looks inside a value. A "state" is the key and then the data, as a line of COPY text without its
 * newline, in which equal values are spelled alike. The order of calls is
 *
 *     fold_observe()...  fold_add_stored()...  fold_apply()  (read the results)  fold_clear()
 */
#pragma once

#include "common/text/timestamp.h"
#include "jobs/archive/shards.h"

typedef struct Fold Fold;

/* A row of the shard. The end of a period that is still open is TIMESTAMP_NEVER. */
typedef struct {
    const char *address; /* where it is stored; NULL for a new row */
    const char *state;
    Timestamp start, end;
    Timestamp last; /* the time of its last retrieval */
} Snapshot;

typedef enum {
    SET_ASIDE_LATE,            /* something later is already known of the key */
    SET_ASIDE_CONTRADICTION,   /* the key was last retrieved at this very time, with other data */
    SET_ASIDE_UNIQUE_CONFLICT, /* another key held a unique value at this time or later */
} SetAsideReason;

typedef struct {
    Timestamp time;
    const char *state;
    SetAsideReason reason;
} SetAside;

/* Each observation is one of opened, repeated, known and set aside. */
typedef struct {
    int64_t opened, repeated, known, set_aside;
    int64_t closed; /* This one counts rows. */
} FoldCounts;

/* `shard` is borrowed. */
Fold *fold_new(const ShardSpec *shard);
void fold_free(Fold *fold);

/* Forgets everything, for the next chunk. Text that the fold has returned lasts until then. */
void fold_clear(Fold *fold);

/* Observations must come in time order. */
void fold_observe(Fold *fold, Timestamp time, const char *state, size_t length);

/* Estimates the memory that the observations take, with the rows that they may become. */
size_t fold_size(const Fold *fold);

/* Gives the times of the first and the last observation. Returns false if there is none. */
bool fold_span(const Fold *fold, Timestamp *first, Timestamp *last);

/*
 * Returns the next observed value of a constraint for which the open row is not known yet, or NULL
 * after the last. The value is a state whose other columns are NULL. `*cursor` starts at 0.
 */
const char *fold_next_wanted(const Fold *fold, size_t constraint, size_t *cursor);

/*
 * For each wanted value, the fold needs the stored rows that hold it during the span, and any one
 * that holds it later. Other rows and repeats do no harm. It keeps only those that it may use.
 */
void fold_add_stored(Fold *fold, const Snapshot *row);

FoldCounts fold_apply(Fold *fold);

/* A row that is new, or that was closed or retrieved again. */
typedef struct {
    Snapshot row;
    const Timestamp *added; /* retrievals, ascending; they last until the next call */
    size_t added_count;
} FoldChange;

/* Gives the next change, or returns false after the last. `*cursor` starts at 0. */
bool fold_next_change(Fold *fold, size_t *cursor, FoldChange *change);
const SetAside *fold_set_aside(const Fold *fold, size_t *count);
