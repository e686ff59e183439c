#include "jobs/votes/tables/shard_lock.h"

#include "common/base/log.h"
#include "jobs/votes/config/votes_config.h"

/* Runs one of the pg_advisory functions that take two keys and may wait. */
static bool advise(Job *job, const char *function, int64_t table, int64_t key, Error *err)
{
    const char *sql = arena_printf(&job->arena, "SELECT pg_advisory_%s($1, $2)", function);
    return db_run(job->db, sql, DB_ARGS(DB_INT(table), DB_INT(key)), NULL, err);
}

/*
 * The advisory locks have the table as their first key. The second is 0 for a gate, N for the
 * runs that divide the groups by N, who share it, and a number past SHARD_MOST for one shard.
 * Inside the gate, a newcomer waits for those who divide differently to leave.
 */
bool claim_take(Job *job, Shard shard, Error *err)
{
    const char *name = config_of(job)->tables.similar.table;
    int64_t table = 0;
    if (!db_query_int(job->db, "SELECT hashtext('rota-votes ' || $1::regclass::oid) & 2147483647",
                      DB_ARGS(sql_quote_table(&job->arena, name)), &table, err))
        return false;
    const int64_t own_key = shard.count * SHARD_MOST + shard.number;
    const DbArgs keys = DB_ARGS(
        arena_strdup(&job->arena, DB_INT(table)), arena_strdup(&job->arena, DB_INT(shard.count)),
        arena_strdup(&job->arena, DB_INT(own_key)), arena_strdup(&job->arena, DB_INT(SHARD_MOST)));
    if (!advise(job, "lock", table, 0, err))
        return false;
    PGresult *rivals = db_query(job->db, job_sql(job, "similar/overlapping_runs"), keys, err);
    bool ok = rivals != NULL;
    if (ok && PQntuples(rivals))
        log_info("waiting for another run that is writing %s", name);
    for (int row = 0; ok && row < PQntuples(rivals); row++)
        if (db_int(rivals, row, 0) != own_key) /* for that one we wait outside the gate */
            ok = advise(job, "xact_lock", table, db_int(rivals, row, 0), err);
    PQclear(rivals);
    return ok && advise(job, "lock_shared", table, shard.count, err) &&
           advise(job, "unlock", table, 0, err) && advise(job, "lock", table, own_key, err);
}
