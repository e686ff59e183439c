#include "scheduler/store/transaction.h"

#include "common/db/sql.h"
#include "scheduler/store/frozen.h"

void transaction_write(Transaction *tx, const char *sql, DbArgs args)
{
    pipeline_add(&tx->writes, sql, args);
}

size_t transaction_read(Transaction *tx, const char *sql, DbArgs args)
{
    return pipeline_add(&tx->reads, sql, args);
}

const PGresult *transaction_result(const Transaction *tx, size_t position)
{
    return tx->reads.steps[position].result;
}

TextList transaction_texts(Transaction *tx, size_t position, const char *column)
{
    const PGresult *rows = transaction_result(tx, position);
    TextList texts = {arena_alloc(&tx->reads.arena, (size_t)PQntuples(rows), sizeof(char *)), 0};
    ROW_FOREACH (row, rows)
        texts.items[texts.count++] = row_text(row, column);
    return texts;
}

const char *transaction_array(Transaction *tx, RunIds ids)
{
    Buf array = {0};
    for (size_t i = 0; i < ids.count; i++)
        sql_array_add(&array, DB_INT(ids.items[i]));
    const char *text = arena_strdup(&tx->reads.arena, sql_array_text(&array));
    buf_free(&array);
    return text;
}

void transaction_free(Transaction *tx)
{
    pipeline_free(&tx->writes);
    pipeline_free(&tx->reads);
    *tx = (Transaction){0};
}

void transaction_take_writes(Transaction *tx, Transaction *from)
{
    for (size_t i = 0; i < from->writes.count; i++)
        transaction_write(tx, from->writes.steps[i].sql, from->writes.steps[i].args);
    transaction_free(from);
}

static void borrow_statements(Pipeline *all, const Pipeline *part)
{
    for (size_t i = 0; i < part->count; i++)
        MEM_PUSH(all->steps, all->count, all->capacity, part->steps[i]);
}

bool transaction_commit_after(const Transaction *opening, Transaction *tx, Db *db, Error *err)
{
    Pipeline all = {0};
    borrow_statements(&all, &opening->writes);
    borrow_statements(&all, &tx->writes);
    const size_t first_read = all.count;
    borrow_statements(&all, &tx->reads);

    const bool ok = !all.count || pipeline_run(&all, db, err);
    for (size_t i = 0; i < tx->reads.count && ok; i++) {
        tx->reads.steps[i].result = all.steps[first_read + i].result;
        all.steps[first_read + i].result = NULL;
    }
    pipeline_free(&all);
    return ok;
}

bool transaction_commit(Transaction *tx, Db *db, Error *err)
{
    Transaction opening = {0};
    /* Inside the caller's transaction a timeout would spoil the whole, which only it can repeat. */
    const bool can_repeat = tx->takes_lock && PQtransactionStatus(db_handle(db)) == PQTRANS_IDLE;
    if (can_repeat)
        transaction_write(&opening, "SELECT set_config('lock_timeout', '1s', true)", DB_NO_ARGS);
    const Duration deadline = clock_monotonic() + FROZEN_LONGEST_WAIT;
    bool ok = false;
    while (!(ok = transaction_commit_after(&opening, tx, db, err)) && can_repeat &&
           frozen_is_lock_timeout(err) && clock_monotonic() < deadline)
        frozen_end_sessions(db, 5 * SECOND);
    transaction_free(&opening);
    return ok;
}
