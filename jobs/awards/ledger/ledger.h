/*
 * A replay in memory, with no I/O. It keeps one Object for each row of ledger_bases and nothing
 * for a link. In order: add the objects and the ceremonies, ledger_start(), apply the links,
 * ledger_finish().
 */
#pragma once

#include "jobs/awards/config.h"

#define LEDGER_NO_ID INT64_MIN

/* The columns that a replay recomputes. */
typedef struct {
    Balance balance;
    int64_t amended_id; /* or LEDGER_NO_ID */
    int32_t ceremony;   /* that `balance` is faded to; negative if marked for recalculation */
    bool deleted, is_latest_version, has_owners;
} Cache;

typedef struct Object {
    int64_t id;
    struct Object *original; /* itself, unless it is a later version; set by ledger_start() */
    double bonuses;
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
} Held;

typedef enum {
    CAUSE_ENTITLEMENT,
    CAUSE_PAYMENT,
    CAUSE_CHILD,
    CAUSE_PARENT,
    CAUSE_COUNT,
} Cause;

/* Told what each event added to an object's points, even if that is nothing. */
typedef void LedgerObserver(void *context, Cause cause, const Held *ceremony,
                            const Balance *change);

/* Zeroed apart from `config`, it is empty. */
typedef struct {
    const Config *config;
    LedgerObserver *observer; /* may be NULL */
    void *context;

    Object *objects;
    size_t count, capacity;
    Object **by_id; /* a hash table of 1 << `hash_bits` slots */
    int hash_bits;
    Object **users; /* those that can be entitled */
    size_t user_count;

    Held *ceremonies;
    size_t ceremony_count, ceremony_capacity;
    size_t ceremonies_done;
    int32_t latest;
    int64_t links; /* applied so far */
} Ledger;

/* Takes `id`, `original_id`, `created_at`, `is_user` and `stored` from `row`. */
void ledger_add_object(Ledger *ledger, const Object *row);

/* In rising order of number. */
void ledger_add_ceremony(Ledger *ledger, Held ceremony);

/* Ties versions to their originals. Fails if an `original_id` does not name an original. */
bool ledger_start(Ledger *ledger, Error *err);

/* NULL if there is none. Objects stay in place once the ledger has started. */
Object *ledger_find(const Ledger *ledger, int64_t id);

/*
 * Links come in order of (ceremony, created_at, id). Ends that the ledger lacks are passed over,
 * and so are the points of a link whose ceremony is yet to come. Fails on an impossible rating.
 */
bool ledger_apply(Ledger *ledger, const Link *link, Error *err);

/* Holds the remaining ceremonies, and fades every original to the latest. */
void ledger_finish(Ledger *ledger);

/* The stored balance as the site would read it now; as it stands, if it is marked. */
Balance ledger_stored_balance(const Ledger *ledger, const Object *object);

/* Leaves it empty, with the same `config` and observer. */
void ledger_free(Ledger *ledger);
