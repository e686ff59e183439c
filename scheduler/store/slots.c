#include "scheduler/store/slots.h"

#include "scheduler/store/feed.h"
#include "scheduler/store/store.h"

bool slots_is_more_urgent(const Urgency *a, const Urgency *b)
{
    if (a->priority != b->priority)
        return a->priority > b->priority;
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

void slots_withdraw(Transaction *tx, const char *runner, const char *pool)
{
    transaction_write(tx, "DELETE FROM rota.waiters WHERE pool = $1 AND runner_id = $2",
                      DB_ARGS(pool, runner));
}

size_t slots_take(Transaction *tx, const char *runner, const Pool *pool, const Run *run,
                  const Instance *instance)
{
    const Task *task = &run->dag->tasks[instance->task];
    transaction_write(tx, store_sql("take_slots"),
                      DB_ARGS(runner, pool->name, DB_INT(pool->slots), DB_INT(run->id), task->name,
                              DB_INT(instance->item), DB_INT(task->pool_slots),
                              DB_INT(task->priority), DB_TIME(run->logical_date)));
    return transaction_read(tx, "SELECT FROM rota.slots WHERE (run_id, task, item) = ($1, $2, $3)",
                            DB_ARGS(DB_INT(run->id), task->name, DB_INT(instance->item)));
}

void slots_announce(Transaction *tx, const char *runner, const Pool *pool, const Urgency *same)
{
    transaction_write(
        tx,
        "SELECT " FEED_NOTIFY(
            "'slots'") " WHERE EXISTS (SELECT FROM rota.waiters WHERE pool = $2 AND runner_id <> "
                       "$1)"
                       " AND (SELECT coalesce(sum(slots), 0) FROM rota.slots WHERE pool = $2) < $3"
                       " AND NOT EXISTS (SELECT FROM rota.waiters"
                       " WHERE (pool, runner_id, priority, run_id) = ($2, $1, $4, $5))",
        DB_ARGS(runner, pool->name, DB_INT(pool->slots), same ? DB_INT(same->priority) : NULL,
                same ? DB_INT(same->run_id) : NULL));
}

bool slots_were_granted(const Transaction *tx, size_t position)
{
    return row_exists(row_first(transaction_result(tx, position)));
}
