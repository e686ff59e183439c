#include "scheduler/store/slots.h"

#include "scheduler/store/feed.h"
#include "scheduler/store/store.h"

/* The live rows of pool $1 in either table, whose first ticket is $2. */
#define IN_POOL "WHERE pool = $1 AND ticket >= $2"

bool slots_is_more_urgent(const Urgency *a, const Urgency *b)
{
    if (a->priority != b->priority)
        return a->priority > b->priority;
    if (a->tries != b->tries)
        return a->tries < b->tries;
    if (a->since != b->since)
        return a->since < b->since;
    if (a->logical_date != b->logical_date)
        return a->logical_date < b->logical_date;
    return a->run_id < b->run_id;
}

void slots_lock(Transaction *tx)
{
    transaction_write(tx, STORE_LOCK_SLOTS, DB_NO_ARGS);
}

void slots_release(Transaction *tx, const Try *try)
{
    transaction_write(tx, "DELETE FROM rota.slots WHERE (run_id, task, item) = ($1, $2, $3)",
                      DB_ARGS(DB_INT(try->run->id), run_task_of(try)->name, DB_INT(try->item)));
}

void slots_withdraw(Transaction *tx, const PoolAccess *access)
{
    transaction_write(tx, "DELETE FROM rota.waiters " IN_POOL " AND runner_id = $3",
                      DB_ARGS(access->pool, DB_INT(access->first_ticket), access->runner));
}

size_t slots_take(Transaction *tx, const PoolAccess *access, const Task *task, int64_t item,
                  const Urgency *urgency)
{
    transaction_write(tx, store_sql("take_slots"),
                      DB_ARGS(access->runner, access->pool, DB_INT(access->size),
                              DB_INT(access->first_ticket), DB_INT(urgency->run_id), task->name,
                              DB_INT(item), DB_INT(task->pool_slots), DB_INT(urgency->priority),
                              DB_INT(urgency->tries), DB_TIME(urgency->since),
                              DB_TIME(urgency->logical_date)));
    return transaction_read(
        tx,
        "SELECT EXISTS (SELECT FROM rota.slots WHERE (run_id, task, item) = ($3, $4, $5))"
        " AS is_granted, least((SELECT min(ticket) FROM rota.slots " IN_POOL "),"
        " (SELECT min(ticket) FROM rota.waiters " IN_POOL ")) AS first_ticket",
        DB_ARGS(access->pool, DB_INT(access->first_ticket), DB_INT(urgency->run_id), task->name,
                DB_INT(item)));
}

SlotAnswer slots_read_answer(const Transaction *tx, size_t position)
{
    const Row row = row_first(transaction_result(tx, position));
    return (SlotAnswer){row_bool(row, "is_granted"), row_int(row, "first_ticket")};
}

void slots_renumber(Transaction *tx, const PoolAccess *access)
{
    transaction_write(tx,
                      "WITH slots AS (UPDATE rota.slots SET ticket = DEFAULT " IN_POOL ")"
                      " UPDATE rota.waiters SET ticket = DEFAULT " IN_POOL,
                      DB_ARGS(access->pool, DB_INT(access->first_ticket)));
}

void slots_announce(Transaction *tx, const PoolAccess *access, const Urgency *same)
{
    static const char sql[] =
        "WITH wanted AS (SELECT WHERE"
        " EXISTS (SELECT FROM rota.waiters " IN_POOL " AND runner_id <> $3)"
        " AND (SELECT coalesce(sum(slots), 0) FROM rota.slots " IN_POOL ") < $4"
        " AND NOT EXISTS (SELECT FROM rota.waiters " IN_POOL
        " AND (runner_id, run_id, priority, tries, since) = ($3, $5, $6, $7, $8)))"
        " SELECT " FEED_NOTIFY("'slots'") " FROM wanted";
    const Urgency urgency = same ? *same : (Urgency){0}; /* No run has the id 0. */
    transaction_write(tx, sql,
                      DB_ARGS(access->pool, DB_INT(access->first_ticket), access->runner,
                              DB_INT(access->size), DB_INT(urgency.run_id),
                              DB_INT(urgency.priority), DB_INT(urgency.tries),
                              DB_TIME(urgency.since)));
}
