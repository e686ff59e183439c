/*
 * Applies a chunk of observations to one shard's history, in memory. Pure. Values are opaque:
 * a "state" is a line of COPY text without its newline, the key and then the data, in which equal
 * values are spelled alike. The order of calls is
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
    Timestamp last; /* retrieval */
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
    int64_t closed; /* rows */
} FoldCounts;

/* `shard` is borrowed. */
Fold *fold_new(const ShardSpec *shard);
void fold_free(Fold *fold);

/* Forgets everything, for the next chunk. Text that the fold has returned lasts until then. */
void fold_clear(Fold *fold);

/* Observations must come in time order. */
void fold_observe(Fold *fold, Timestamp time, const char *state, size_t length);

/* Roughly the memory that the observations take, with the rows that they may become. */
size_t fold_size(const Fold *fold);

/* False if nothing was observed. */
bool fold_span(const Fold *fold, Timestamp *first, Timestamp *last);

/*
 * Goes through the observed values of one of the shard's constraints whose current holder is not
 * known yet, as states with the other columns NULL. `*cursor` starts at 0; NULL is the end.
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

/* `*cursor` starts at 0; false is the end. */
bool fold_next_change(Fold *fold, size_t *cursor, FoldChange *change);
const SetAside *fold_set_aside(const Fold *fold, size_t *count);
