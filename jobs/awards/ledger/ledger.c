/*
 * Fading every object at every ceremony would cost objects times ceremonies. Instead each balance
 * remembers the ceremony that it is faded to, and catches up in one step when a link next touches
 * it. Only users are visited at each ceremony, to get their entitlement. Links arrive sorted by
 * ceremony, so the ceremonies up to a link's own are held just before it is applied.
 */
#include "jobs/awards/ledger/ledger.h"

#include <inttypes.h>

void ledger_add_object(Ledger *ledger, const Object *row)
{
    const bool is_original = row->original_id == row->id;
    Object object = *row;
    object.replayed = (Cache){
        .amended_id = is_original ? LEDGER_NO_ID : row->stored.amended_id,
        .ceremony = is_original ? 0 : row->stored.ceremony,
        .deleted = row->stored.deleted,
        .is_latest_version = is_original,
        /* Only an original's flag means anything, and a site may copy it to later versions. */
        .has_owners = !is_original && row->stored.has_owners,
    };
    MEM_PUSH(ledger->objects, ledger->count, ledger->capacity, object);
}

void ledger_add_ceremony(Ledger *ledger, LedgerCeremony ceremony)
{
    MEM_PUSH(ledger->ceremonies, ledger->ceremony_count, ledger->ceremony_capacity, ceremony);
    ledger->latest = ceremony.number;
}

/*
 * Returns the slot of the hash table that holds `id`, or the empty slot where it belongs. Each link
 * needs three look-ups, which are most of the work. Unlike a Map, this table is small enough for
 * the CPU's cache, and Fibonacci hashing spreads consecutive ids with hardly a collision.
 */
static Object **slot_for(const Ledger *ledger, int64_t id)
{
    const size_t mask = ((size_t)1 << ledger->hash_bits) - 1;
    size_t at = (size_t)((uint64_t)id * UINT64_C(0x9E3779B97F4A7C15) >> (64 - ledger->hash_bits));
    while (ledger->by_id[at] && ledger->by_id[at]->id != id)
        at = (at + 1) & mask;
    return &ledger->by_id[at];
}

static bool index_objects(Ledger *ledger, Error *err)
{
    ledger->hash_bits = 1;
    while ((size_t)1 << ledger->hash_bits < 2 * ledger->count)
        ledger->hash_bits++;
    ledger->by_id = mem_alloc((size_t)1 << ledger->hash_bits, sizeof *ledger->by_id);
    for (size_t i = 0; i < ledger->count; i++) {
        Object **slot = slot_for(ledger, ledger->objects[i].id);
        if (*slot) {
            error_set(err, ERROR_FAILED, "two objects have the id %" PRId64, (*slot)->id);
            return error_hint(err, "give each row of table %s an id of its own",
                              ledger->config->tables[TABLE_LEDGER_BASES]);
        }
        *slot = &ledger->objects[i];
    }
    return true;
}

Object *ledger_find(const Ledger *ledger, int64_t id)
{
    return *slot_for(ledger, id);
}

static bool is_newer(const Object *a, const Object *b)
{
    return a->created_at != b->created_at ? a->created_at > b->created_at : a->id > b->id;
}

static void note_version(const Ledger *ledger, Object *version)
{
    Object *original = version->original;
    const int64_t latest_id = original->replayed.amended_id;
    Object *latest = latest_id == LEDGER_NO_ID ? original : ledger_find(ledger, latest_id);
    if (latest != original && is_newer(latest, version))
        return;
    latest->replayed.is_latest_version = false;
    version->replayed.is_latest_version = true;
    original->replayed.amended_id = version->id;
}

bool ledger_start(Ledger *ledger, Error *err)
{
    if (!index_objects(ledger, err))
        return false;
    ledger->users = mem_alloc(ledger->count, sizeof *ledger->users);
    for (size_t i = 0; i < ledger->count; i++) {
        Object *object = &ledger->objects[i];
        object->original =
            object->original_id == object->id ? object : ledger_find(ledger, object->original_id);
        if (!object->original || object->original->original_id != object->original_id) {
            error_set(err, ERROR_FAILED,
                      "object %" PRId64 " has the original_id %" PRId64 ", which is %s", object->id,
                      object->original_id, object->original ? "itself a later version" : "missing");
            return error_hint(err, "set its original_id to the id of its first version");
        }
        if (object->original != object)
            note_version(ledger, object);
        else if (object->is_user && object->id != ledger->config->root_id)
            ledger->users[ledger->user_count++] = object;
    }
    return true;
}

static Balance *balance_at(const Ledger *ledger, Object *object, int32_t ceremony)
{
    Cache *cache = &object->replayed;
    points_fade(&cache->balance, ledger->config->fade, ceremony - cache->ceremony);
    cache->ceremony = ceremony;
    return &cache->balance;
}

static void observe(const Ledger *ledger, Cause cause, const LedgerCeremony *ceremony,
                    const Balance *before, const Balance *after)
{
    if (!ledger->observer)
        return;
    const Balance change = {after->up - before->up, after->meh - before->meh,
                            after->down - before->down};
    ledger->observer(ledger->context, cause, ceremony, &change);
}

static void hold_ceremonies(Ledger *ledger, int32_t through)
{
    for (; ledger->ceremonies_done < ledger->ceremony_count; ledger->ceremonies_done++) {
        const LedgerCeremony *ceremony = &ledger->ceremonies[ledger->ceremonies_done];
        if (ceremony->number > through)
            return;
        for (size_t i = 0; i < ledger->user_count; i++) {
            Object *user = ledger->users[i];
            if (user->created_at >= ceremony->date)
                continue;
            Balance *balance = balance_at(ledger, user, ceremony->number);
            const Balance before = *balance;
            points_entitle(balance, &ledger->config->entitlement, user->bonuses);
            observe(ledger, CAUSE_ENTITLEMENT, ceremony, &before, balance);
        }
    }
}

static void apply_to(const Ledger *ledger, const Link *link, Cause cause, int64_t id)
{
    const Object *version = ledger_find(ledger, id);
    if (!version)
        return;
    Object *object = version->original;
    object->last_link = link->ceremony;
    if (cause == CAUSE_CHILD && link->is_owner)
        object->replayed.has_owners = true;
    if (link->ceremony > ledger->latest)
        return;

    Balance *balance = balance_at(ledger, object, link->ceremony);
    const Balance before = *balance;
    if (cause == CAUSE_PAYMENT) {
        points_pay(balance, link->spent);
    } else if (link->counts && cause == CAUSE_CHILD) {
        points_boost(balance, link->direction, link->boost_child);
        object->bonuses += (double)link->bonus;
    } else if (link->counts) {
        points_boost(balance, link->direction, link->boost_parent);
    }
    observe(ledger, cause, NULL, &before, balance);
}

static bool is_possible(const Link *link)
{
    return link->direction != DIRECTION_INVALID && points_is_amount(link->spent) &&
           points_is_amount(link->boost_child) && points_is_amount(link->boost_parent);
}

bool ledger_apply(Ledger *ledger, const Link *link, Error *err)
{
    if (!is_possible(link)) {
        error_set(err, ERROR_FAILED, "link %" PRId64 " has an impossible rating", link->id);
        return error_hint(err, "rating_direction must be U, M or D, and its points from 0 to 1e15");
    }
    hold_ceremonies(ledger, link->ceremony);
    apply_to(ledger, link, CAUSE_PAYMENT, link->creator_id);
    apply_to(ledger, link, CAUSE_CHILD, link->child_id);
    apply_to(ledger, link, CAUSE_PARENT, link->parent_id);
    ledger->links++;
    return true;
}

void ledger_finish(Ledger *ledger)
{
    hold_ceremonies(ledger, ledger->latest);
    for (size_t i = 0; i < ledger->count; i++) {
        Object *object = &ledger->objects[i];
        if (object->original != object)
            continue;
        balance_at(ledger, object, ledger->latest);
        /* Some sites set amended_id of an unedited original to its own id. That is no error. */
        if (object->replayed.amended_id == LEDGER_NO_ID && object->stored.amended_id == object->id)
            object->replayed.amended_id = object->id;
    }
}

Balance ledger_stored_balance(const Ledger *ledger, const Object *object)
{
    Balance balance = object->stored.balance;
    const int32_t as_of = object->stored.ceremony;
    if (as_of >= 0 && as_of < ledger->latest)
        points_fade(&balance, ledger->config->fade, ledger->latest - as_of);
    return balance;
}

void ledger_free(Ledger *ledger)
{
    free(ledger->objects);
    free(ledger->users);
    free(ledger->ceremonies);
    free(ledger->by_id);
    *ledger = (Ledger){ledger->config, ledger->observer, ledger->context};
}
