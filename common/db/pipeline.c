#include "common/db/pipeline.h"

#include "common/db/connection.h"

size_t pipeline_add(Pipeline *pipeline, const char *sql, DbArgs args)
{
    const char **values = arena_alloc(&pipeline->arena, (size_t)args.count, sizeof *values);
    for (int i = 0; i < args.count; i++)
        values[i] = arena_strdup(&pipeline->arena, args.values[i]);
    const PipelineStatement step = {sql, {values, args.count}, NULL};
    MEM_PUSH(pipeline->steps, pipeline->count, pipeline->capacity, step);
    return pipeline->count - 1;
}

static void clear_results(Pipeline *pipeline)
{
    for (size_t i = 0; i < pipeline->count; i++) {
        PQclear(pipeline->steps[i].result);
        pipeline->steps[i].result = NULL;
    }
}

/* A new statement is prepared in the same round trip, just before its first use. */
static bool send_steps(const Pipeline *pipeline, Db *db, Error *err)
{
    PGconn *conn = db_handle(db);
    int sent = PQenterPipelineMode(conn);
    for (size_t i = 0; i < pipeline->count && sent; i++) {
        const PipelineStatement *step = &pipeline->steps[i];
        PreparedStatement *statement = connection_find_statement(db, step->sql);
        const char *name = statement->name.text;
        if (!statement->is_prepared && !statement->is_sent)
            sent = statement->is_sent = PQsendPrepare(conn, name, step->sql, 0, NULL);
        sent = sent &&
               PQsendQueryPrepared(conn, name, step->args.count, step->args.values, NULL, NULL, 0);
    }
    return db_sent(db, sent && PQpipelineSync(conn), err);
}

/* Reads up to the sync, because an error in the commit comes after the last step's result. */
static bool read_results(Pipeline *pipeline, Db *db, Error *err)
{
    bool ok = true;
    Error later;
    for (size_t step = 0;;) {
        PGresult *result = NULL;
        if (!db_next_result(db, &result, ok ? err : &later))
            return false;
        if (!result && PQstatus(db_handle(db)) != CONNECTION_OK)
            return ok && db_ready(db, err);
        if (!result)
            continue;
        if (PQresultStatus(result) == PGRES_PIPELINE_SYNC) {
            PQclear(result);
            PQexitPipelineMode(db_handle(db));
            return ok;
        }
        ok = ok && db_check_result(db, result, err);
        PreparedStatement *statement =
            ok && step < pipeline->count ? connection_find_statement(db, pipeline->steps[step].sql)
                                         : NULL;
        if (statement && statement->is_prepared) {
            pipeline->steps[step++].result = result;
            continue;
        }
        if (statement)
            statement->is_prepared = true;
        PQclear(result);
    }
}

bool pipeline_run(Pipeline *pipeline, Db *db, Error *err)
{
    clear_results(pipeline);
    const bool ok =
        db_ready(db, err) && send_steps(pipeline, db, err) && read_results(pipeline, db, err);
    /* After an error the server skips the rest, so those statements must be prepared next time. */
    for (size_t i = 0; i < db->prepared.count && !ok; i++)
        db->known[i]->is_sent = false;
    return ok;
}

void pipeline_free(Pipeline *pipeline)
{
    clear_results(pipeline);
    free(pipeline->steps);
    arena_free(&pipeline->arena);
    *pipeline = (Pipeline){0};
}
