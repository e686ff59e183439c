/*
 * Replays a ledger in memory, with no I/O: it applies every link and ceremony in order, and so
 * finds what each object's caches should hold. read.h feeds it from the database.
 *
 * It keeps one Object for each row of ledger_bases, and nothing for a link. To use it, add the
 * objects and the ceremonies, call ledger_start(), apply the links, and call ledger_finish().
 */
#pragma once

#include "jobs/awards/config.h"

#define LEDGER_NO_ID INT64_MIN

/* The columns that a replay recomputes. */
typedef struct {
    Balance balance;
    int64_t amended_id; /* or LEDGER_NO_ID */
    int32_t ceremony;   /* the one that `balance` is faded to; negative if stale */
    bool deleted, is_latest_version, has_owners;
} Cache;

typedef struct Object {
    int64_t id;
    struct Object *original; /* itself, unless it is a later version; set by ledger_start() */
    double bonuses;          /* the sum of its LinkBonus links so far */
    Cache replayed;
    int32_t last_link; /* the highest rating_ceremony among its links */
    bool is_user;
    int64_t original_id;
    Timestamp created_at;
    Cache stored;
} Object;

typedef struct {
    int64_t id, parent_id, child_id, creator_id;
    int32_t ceremony;
    double spent, boost_parent, boost_child;
    Direction direction;
    bool counts;
    bool is_owner;
    int64_t bonus; /* 0 unless it is a LinkBonus */
} Link;

typedef struct {
    int32_t number;
    Timestamp date;
} LedgerCeremony;

typedef enum {
    CAUSE_ENTITLEMENT,
    CAUSE_PAYMENT,
    CAUSE_CHILD,
    CAUSE_PARENT,
    CAUSE_COUNT,
} Cause;

/* Is called with what each event added to an object's points, even if that is nothing. */
typedef void LedgerObserver(void *context, Cause cause, const LedgerCeremony *ceremony,
                            const Balance *change);

/* Needs no init function: set `config`, and leave the rest zeroed. */
typedef struct {
    const AwardsConfig *config;
    LedgerObserver *observer; /* may be NULL */
    void *context;

    Object *objects;
    size_t count, capacity;
    Object **by_id; /* a hash table of 1 << `hash_bits` slots */
    int hash_bits;
    Object **users; /* those that can be entitled */
    size_t user_count;

    LedgerCeremony *ceremonies;
    size_t ceremony_count, ceremony_capacity;
    size_t ceremonies_done;
    int32_t latest;
    int64_t links; /* applied so far */
} Ledger;

/* Adds an object, copying `id`, `original_id`, `created_at`, `is_user` and `stored` from `row`. */
void ledger_add_object(Ledger *ledger, const Object *row);

/* Adds a ceremony. They must come in rising order of number. */
void ledger_add_ceremony(Ledger *ledger, LedgerCeremony ceremony);

/*
 * Connects versions to their originals. Fails if an id is repeated, or if an `original_id` does not
 * name an original.
 */
bool ledger_start(Ledger *ledger, Error *err);

/* Returns the object, or NULL. Call it after ledger_start(), from when objects no longer move. */
Object *ledger_find(const Ledger *ledger, int64_t id);

/*
 * Applies a link. Links must come in order of (ceremony, created_at, id). An end that is not in the
 * ledger is skipped, and so are the points of a link whose ceremony is yet to come. Fails if the
 * link's amounts or direction are invalid.
 */
bool ledger_apply(Ledger *ledger, const Link *link, Error *err);

/* Holds the remaining ceremonies, and fades every original to the latest. */
void ledger_finish(Ledger *ledger);

/* Returns the stored balance faded to the latest ceremony. A stale one is returned as it is. */
Balance ledger_stored_balance(const Ledger *ledger, const Object *object);

/* Frees the contents. The ledger keeps its `config` and observer, and can be filled again. */
void ledger_free(Ledger *ledger);
