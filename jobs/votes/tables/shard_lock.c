#include "jobs/votes/tables/shard_lock.h"

#include "common/base/log.h"
#include "jobs/votes/config/votes_config.h"

/* Calls one of the pg_advisory functions that take two keys. */
static bool call_advisory(Job *job, const char *function, int64_t table, int64_t key, Error *err)
{
    const char *sql = arena_printf(&job->arena, "SELECT pg_advisory_%s($1, $2)", function);
    return db_run(job->db, sql, DB_ARGS(DB_INT(table), DB_INT(key)), NULL, err);
}

/*
 * Two runs overlap if they have the same shard, or divide the groups by different numbers. Three
 * kinds of advisory lock keep them apart. The first key of each is the table, and the second says
 * the kind.
 *
 * Key 0 is the entry lock, which lets one run at a time look at the others. Key N is shared by all
 * runs that divide the groups by N. A key above SHARD_MOST stands for one shard, and is exclusive.
 *
 * While it holds the entry lock, a run waits for those with another N to end, and takes its own N.
 * It releases the entry lock before it waits for its shard, so that other shards can start
 * meanwhile.
 */
bool shard_lock_acquire(Job *job, Shard shard, Error *err)
{
    const char *name = votes_config_of(job)->tables.similar.table;
    int64_t table = 0;
    if (!db_query_int(job->db, "SELECT hashtext('rota-votes ' || $1::regclass::oid) & 2147483647",
                      DB_ARGS(sql_quote_table(&job->arena, name)), &table, err))
        return false;
    const int64_t own_key = shard.count * SHARD_MOST + shard.number;
    const DbArgs keys = DB_ARGS(
        arena_strdup(&job->arena, DB_INT(table)), arena_strdup(&job->arena, DB_INT(shard.count)),
        arena_strdup(&job->arena, DB_INT(own_key)), arena_strdup(&job->arena, DB_INT(SHARD_MOST)));
    if (!call_advisory(job, "lock", table, 0, err))
        return false;
    PGresult *others = db_query(job->db, job_sql(job, "similar/overlapping_runs"), keys, err);
    bool ok = others != NULL;
    if (ok && PQntuples(others))
        log_info("waiting for another run that is writing %s", name);
    for (int row = 0; ok && row < PQntuples(others); row++)
        if (db_int(others, row, 0) != own_key) /* we wait for that one last */
            ok = call_advisory(job, "xact_lock", table, db_int(others, row, 0), err);
    PQclear(others);
    return ok && call_advisory(job, "lock_shared", table, shard.count, err) &&
           call_advisory(job, "unlock", table, 0, err) &&
           call_advisory(job, "lock", table, own_key, err);
}
