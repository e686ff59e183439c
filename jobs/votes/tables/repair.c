/*
 * A repair makes three passes, so that it never deadlocks with a voter and seldom makes one wait.
 *
 * The first takes the wrong rows in batches, and skips any that a voter has locked. The second
 * waits for each skipped row in a transaction of its own, while it holds no other. The third
 * creates the missing rows, under a brief lock on the whole table. Every batch does the same four
 * things: it locks its rows, recounts their votes, writes those that still differ, and commits.
 */
#include "jobs/votes/tables/repair.h"

#include "common/base/log.h"
#include "common/base/stop.h"
#include "jobs/kit/progress.h"
#include "jobs/votes/config/votes_config.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    /* Voters wait while their group's batch is recounted, so it has a limit in votes too. */
    MOST_BATCH_VOTES = 100000,
    TABLE_LOCK_TRIES = 5,
    FOREIGN_KEY_TRIES = 3,
};

#define TABLE_LOCK_PAUSE (200 * MILLISECOND)

/* How a batch locks its rows. */
typedef enum {
    LOCK_FREE_ROWS, /* skips the rows that others have locked */
    LOCK_ROWS,      /* waits for each row */
    LOCK_NEW_ROWS,  /* first creates the rows that are missing */
    /*
     * Like LOCK_NEW_ROWS, but keeps voters out of the table. A voter who deletes and recounts a
     * missing row has no row to wait for, so that INSERT would collide with ours.
     */
    LOCK_TABLE,
} Locking;

typedef struct {
    Job *job;
    const SummaryRules *rules;
    size_t batch_size;
    struct {
        const char *lock_table, *create, *lock, *lock_free, *recount, *update, *remove;
    } sql;
    const TableExtra *trigger; /* if the table has one, each batch reads its rows back */
    bool table_is_busy;
    Differences *repaired;
    Progress progress;
} Repair;

/* What a transaction has found out about one of its groups. */
typedef struct {
    bool created;
    SummaryRow stored; /* `exists` is set once the row is locked or created */
    int64_t ups, total;
    Difference found;
} Slot;

typedef struct {
    const Repair *repair;
    Locking locking;
    const Difference *wrong; /* in the order of their groups */
    size_t count;
    Slot *slots; /* one for each group */
} Batch;

/* Summary rows, as one SQL array for each column. */
typedef struct {
    Buf groups, ups, totals, scores;
} Rows;

static void rows_add(Rows *rows, int64_t group, const SummaryRow *row)
{
    char score[32];
    snprintf(score, sizeof score, "%.17g", row->score);
    sql_array_add(&rows->groups, DB_INT(group));
    sql_array_add(&rows->ups, DB_INT(row->ups));
    sql_array_add(&rows->totals, DB_INT(row->total));
    sql_array_add(&rows->scores, score);
}

/* Runs the statement on the rows, and releases them. */
static PGresult *rows_send(Rows *rows, Db *db, const char *sql, Error *err)
{
    PGresult *result =
        db_query(db, sql,
                 DB_ARGS(sql_array_text(&rows->groups), sql_array_text(&rows->ups),
                         sql_array_text(&rows->totals), sql_array_text(&rows->scores)),
                 err);
    buf_free(&rows->groups);
    buf_free(&rows->ups);
    buf_free(&rows->totals);
    buf_free(&rows->scores);
    return result;
}

/* Returns the slot of the group whose id is in the first column of a result row. */
static Slot *find_slot(const Batch *batch, const PGresult *result, int row)
{
    const Difference key = {.group = db_int(result, row, 0)};
    const Difference *match =
        bsearch(&key, batch->wrong, batch->count, sizeof key, summary_row_by_group);
    return &batch->slots[match - batch->wrong];
}

/* New rows get the counts from the first comparison, which the recount seldom has to correct. */
static bool create_rows(Db *db, Batch *batch, Error *err)
{
    Rows rows = {0};
    for (size_t i = 0; i < batch->count; i++)
        if (batch->wrong[i].expected.exists)
            rows_add(&rows, batch->wrong[i].group, &batch->wrong[i].expected);
    PGresult *created = rows_send(&rows, db, batch->repair->sql.create, err);
    if (!created)
        return false;
    for (int row = 0; row < PQntuples(created); row++) {
        Slot *slot = find_slot(batch, created, row);
        slot->created = true;
        slot->stored = batch->wrong[slot - batch->slots].expected;
    }
    PQclear(created);
    return true;
}

/*
 * Runs a statement on the groups whose rows the batch holds, or if `held` is false, on the others.
 */
static PGresult *query_groups(Db *db, const Batch *batch, const char *sql, bool held, Error *err)
{
    Buf groups = {0};
    for (size_t i = 0; i < batch->count; i++)
        if (batch->slots[i].stored.exists == held)
            sql_array_add(&groups, DB_INT(batch->wrong[i].group));
    PGresult *result = db_query(db, sql, DB_ARGS(sql_array_text(&groups)), err);
    buf_free(&groups);
    return result;
}

static int64_t read_count(const PGresult *result, int row, int column)
{
    return db_text(result, row, column) ? db_int(result, row, column) : SUMMARY_ROW_NULL;
}

/* Reads a row of lock_rows.sql. */
static SummaryRow read_row(const PGresult *result, int row)
{
    return (SummaryRow){true, read_count(result, row, 1), read_count(result, row, 2),
                        db_double(result, row, 3)};
}

static bool lock_rows(Db *db, Batch *batch, Error *err)
{
    const Repair *repair = batch->repair;
    const char *sql = batch->locking == LOCK_FREE_ROWS ? repair->sql.lock_free : repair->sql.lock;
    PGresult *locked = query_groups(db, batch, sql, false, err);
    if (!locked)
        return false;
    for (int row = 0; row < PQntuples(locked); row++)
        find_slot(batch, locked, row)->stored = read_row(locked, row);
    PQclear(locked);
    return true;
}

static bool recount(Db *db, Batch *batch, Error *err)
{
    PGresult *counts = query_groups(db, batch, batch->repair->sql.recount, true, err);
    if (!counts)
        return false;
    for (int row = 0; row < PQntuples(counts); row++) {
        Slot *slot = find_slot(batch, counts, row);
        slot->ups = db_int(counts, row, 1);
        slot->total = db_int(counts, row, 2);
    }
    PQclear(counts);
    return true;
}

static bool write_rows(Db *db, Batch *batch, Error *err)
{
    const Repair *repair = batch->repair;
    Rows changed = {0};
    Buf extra = {0};
    for (size_t i = 0; i < batch->count; i++) {
        Slot *slot = &batch->slots[i];
        const int64_t group = batch->wrong[i].group;
        slot->found =
            summary_row_compare(repair->rules, group, slot->stored, slot->ups, slot->total);
        if (slot->found.fault == FAULT_EXTRA)
            sql_array_add(&extra, DB_INT(group));
        else if (slot->found.fault)
            rows_add(&changed, group, &slot->found.expected);
        if (slot->created) /* report it as missing, which is what it was */
            slot->found =
                summary_row_compare(repair->rules, group, (SummaryRow){0}, slot->ups, slot->total);
    }

    bool ok = true;
    if (changed.groups.length) {
        PGresult *result = rows_send(&changed, db, repair->sql.update, err);
        ok = result != NULL;
        PQclear(result);
    }
    ok = ok && (!extra.length ||
                db_run(db, repair->sql.remove, DB_ARGS(sql_array_text(&extra)), NULL, err));
    buf_free(&extra);
    return ok;
}

static bool fail_altered_write(const Repair *repair, int64_t group, Error *err)
{
    error_set(err, ERROR_FAILED,
              "%s did not store the row of group %" PRId64 " as it was written: it has %s",
              votes_config_of(repair->job)->tables.summary.table, group,
              repair->trigger->description);
    return error_hint(err, "have the table's triggers let this role's writes through; if one "
                           "computes the score, choose the same formula with --score or --z");
}

/* A trigger can skip or change a write without an error, so this reads the rows back. */
static bool check_written(Db *db, const Batch *batch, Error *err)
{
    const Repair *repair = batch->repair;
    PGresult *rows = query_groups(db, batch, repair->sql.lock, true, err);
    if (!rows)
        return false;
    SummaryRow *now = mem_alloc(batch->count, sizeof *now);
    for (int row = 0; row < PQntuples(rows); row++)
        now[find_slot(batch, rows, row) - batch->slots] = read_row(rows, row);
    PQclear(rows);

    bool ok = true;
    for (size_t i = 0; ok && i < batch->count; i++) {
        const Slot *slot = &batch->slots[i];
        const int64_t group = batch->wrong[i].group;
        if (summary_row_compare(repair->rules, group, now[i], slot->ups, slot->total).fault)
            ok = fail_altered_write(repair, group, err);
    }
    free(now);
    if (!ok || batch->locking < LOCK_NEW_ROWS)
        return ok;

    /* A group that has votes and still no row had its INSERT skipped. */
    rows = query_groups(db, batch, repair->sql.recount, false, err);
    ok = rows && (!PQntuples(rows) || fail_altered_write(repair, db_int(rows, 0, 0), err));
    PQclear(rows);
    return ok;
}

static bool repair_batch(Db *db, void *context, Error *err)
{
    Batch *batch = context;
    for (size_t i = 0; i < batch->count; i++)
        batch->slots[i] = (Slot){0};

    /*
     * Whoever holds one lock while waiting for another can deadlock with a voter. We give up long
     * before deadlock_timeout, so that the voter is never the victim.
     */
    const bool holds_while_waiting = batch->count > 1 || batch->locking == LOCK_TABLE;
    return (!holds_while_waiting || db_exec(db, "SET LOCAL lock_timeout = '100ms'", err)) &&
           (batch->locking != LOCK_TABLE || db_exec(db, batch->repair->sql.lock_table, err)) &&
           (batch->locking < LOCK_NEW_ROWS || create_rows(db, batch, err)) &&
           lock_rows(db, batch, err) && recount(db, batch, err) && write_rows(db, batch, err) &&
           (!batch->repair->trigger || check_written(db, batch, err));
}

/* Commits one batch. The groups whose rows it could not lock go to `left`, unless that is NULL. */
static bool try_batch(Repair *repair, Locking locking, const Difference *wrong, size_t count,
                      Differences *left, Error *err)
{
    Batch batch = {repair, locking, wrong, count, mem_alloc(count, sizeof(Slot))};
    bool ok = false;
    /*
     * If the site deletes a group while we create its row, a foreign key fails. The next try finds
     * no votes for that group, and skips it.
     */
    for (int try = 0; try < FOREIGN_KEY_TRIES; try++) {
        ok = db_transaction(repair->job->db, repair_batch, &batch, err);
        if (ok || !error_is_sqlstate(err, "23503"))
            break;
    }
    size_t settled = 0;
    for (size_t i = 0; ok && i < count; i++) {
        if (batch.slots[i].found.fault)
            summary_diff_add(repair->repaired, &batch.slots[i].found);
        if (left && !batch.slots[i].stored.exists)
            summary_diff_add(left, &wrong[i]);
        else
            settled++;
    }
    progress_add(&repair->progress, (int64_t)settled);
    free(batch.slots);
    return ok;
}

static bool gave_up_waiting(const Error *err)
{
    return error_is_sqlstate(err, "55P03");
}

/* Splits a batch that cannot get its locks in two, until only the one busy group has to wait. */
static bool run_batch(Repair *repair, Locking locking, const Difference *wrong, size_t count,
                      Differences *left, Error *err)
{
    if (try_batch(repair, locking, wrong, count, left, err))
        return true;
    const size_t half = count / 2;
    return gave_up_waiting(err) && half && run_batch(repair, locking, wrong, half, left, err) &&
           run_batch(repair, locking, wrong + half, count - half, left, err);
}

/* Voters queue behind a request for the table, so we ask only briefly, and only a few times. */
static bool run_creating_batch(Repair *repair, const Difference *wrong, size_t count, Error *err)
{
    for (int try = 1; !repair->table_is_busy; try++) {
        if (try_batch(repair, LOCK_TABLE, wrong, count, NULL, err))
            return true;
        if (!gave_up_waiting(err) || !stop_sleep(TABLE_LOCK_PAUSE, err))
            return false;
        repair->table_is_busy = try == TABLE_LOCK_TRIES;
        if (repair->table_is_busy)
            log_warn("a long transaction is writing to %s: creating rows without the table's lock",
                     votes_config_of(repair->job)->tables.summary.table);
    }
    return run_batch(repair, LOCK_NEW_ROWS, wrong, count, NULL, err);
}

static size_t batch_length(const Difference *wrong, size_t most)
{
    size_t length = 1;
    for (int64_t votes = wrong[0].expected.total; length < most; length++) {
        votes += wrong[length].expected.total;
        if (votes > MOST_BATCH_VOTES)
            break;
    }
    return length;
}

static bool run_pass(Repair *repair, Locking locking, Differences *wrong, Differences *left,
                     Error *err)
{
    const size_t most = locking == LOCK_ROWS ? 1 : repair->batch_size;
    summary_diff_sort(wrong);
    for (size_t done = 0; done < wrong->count;) {
        const Difference *next = wrong->items + done;
        const size_t count = batch_length(next, MIN(most, wrong->count - done));
        if (!(locking == LOCK_TABLE ? run_creating_batch(repair, next, count, err)
                                    : run_batch(repair, locking, next, count, left, err)))
            return false;
        done += count;
    }
    return true;
}

static void prepare_statements(Repair *repair)
{
    Job *job = repair->job;
    Arena *arena = &job->arena;
    const bool scored = !repair->rules->ignore_score;
    const char *score = sql_expand(arena, "${summary.score}", job->names);
    const SqlPiece pieces[] = {
        {"and_score", scored ? arena_printf(arena, ", %s", score) : ""},
        {"and_new_score", scored ? ", fresh.score" : ""},
        {0},
    };
    repair->sql.create = job_sql_with(job, "rebuild/create_rows", pieces);
    repair->sql.update = job_sql_with(job, "rebuild/update_rows", pieces);
    repair->sql.remove = job_sql(job, "rebuild/remove_rows");
    /* The weaker lock lets the site go on inserting rows that refer to an item. */
    repair->sql.lock = arena_printf(arena, "%s FOR %s", job_sql(job, "rebuild/lock_rows"),
                                    repair->rules->keeps_rows ? "NO KEY UPDATE" : "UPDATE");
    repair->sql.lock_free = arena_printf(arena, "%s SKIP LOCKED", repair->sql.lock);
    repair->sql.lock_table =
        sql_expand(arena, "LOCK TABLE ${summary} IN SHARE ROW EXCLUSIVE MODE", job->names);
}

bool repair_check_table(Job *job, const CountPlan *plan, bool creates_rows, Error *err)
{
    const char *table = plan->extras.table;
    const TableExtra *rule = table_extras_find(&plan->extras, EXTRA_WRITE_RULE);
    if (rule) {
        error_set(err, ERROR_USAGE, "%s has %s, which would rewrite the repairs", table,
                  rule->description);
        return error_hint(err, "replace the rule with a trigger");
    }
    const char *update = "UPDATE ${summary} SET ${summary.ups} = 0, ${summary.total} = 0";
    const char *insert = "INSERT INTO ${summary} (${summary.group}) SELECT 0 WHERE false";
    return table_extras_check_write(job, table, update, err) &&
           (!creates_rows || table_extras_check_write(job, table, insert, err)) &&
           (plan->rules.keeps_rows ||
            table_extras_check_write(job, table, "DELETE FROM ${summary}", err));
}

bool repair_groups(Job *job, const CountPlan *plan, const Differences *wrong, size_t batch_size,
                   bool creates_rows, Differences *repaired, Error *err)
{
    Repair repair = {.job = job,
                     .rules = &plan->rules,
                     .sql.recount = plan->counts.some_groups,
                     .batch_size = batch_size,
                     .trigger = table_extras_find(&plan->extras, EXTRA_WRITE_TRIGGER),
                     .repaired = repaired};
    prepare_statements(&repair);

    Differences present = {0};
    Differences busy = {0};
    Differences missing = {0};
    for (size_t i = 0; i < wrong->count; i++)
        summary_diff_add(wrong->items[i].stored.exists ? &present : &missing, &wrong->items[i]);

    progress_start(&repair.progress, "repairing", (int64_t)wrong->count, "groups");
    /* Starting a parallel worker takes longer than counting a batch. */
    const bool ok = db_exec(job->db, "SET max_parallel_workers_per_gather = 0", err) &&
                    run_pass(&repair, LOCK_FREE_ROWS, &present, &busy, err) &&
                    run_pass(&repair, LOCK_ROWS, &busy, &missing, err) &&
                    (!creates_rows || run_pass(&repair, LOCK_TABLE, &missing, NULL, err));
    progress_finish(&repair.progress);
    summary_diff_sort(repaired);
    free(present.items);
    free(busy.items);
    free(missing.items);
    return ok;
}
