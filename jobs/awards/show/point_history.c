#include "jobs/awards/show/point_history.h"

#include "jobs/awards/ledger/read.h"

#include <inttypes.h>
#include <string.h>

static void record_event(void *context, Cause cause, const LedgerCeremony *ceremony,
                         const Balance *change)
{
    PointHistory *history = context;
    PointEvent event = ceremony ? (PointEvent){.ceremony = ceremony->number, .time = ceremony->date}
                                : history->link;
    event.cause = cause;
    event.worth = *change;
    points_fade(&event.worth, history->ledger.config->fade,
                history->ledger.latest - event.ceremony);
    MEM_PUSH(history->events, history->count, history->capacity, event);
    history->totals[cause].up += event.worth.up;
    history->totals[cause].meh += event.worth.meh;
    history->totals[cause].down += event.worth.down;
}

static const char *format_at(const PointHistory *history)
{
    return history->at == TIMESTAMP_NEVER
               ? "infinity"
               : arena_strdup(&history->job->arena, timestamp_format(history->at).text);
}

static bool read_versions(PointHistory *history, const PGresult *versions, Buf *ids, Error *err)
{
    if (!PQntuples(versions)) {
        error_set(err, ERROR_USAGE, "there is no object %" PRId64, history->id);
        return error_hint(err, "give an id from table %s",
                          history->ledger.config->tables[TABLE_LEDGER_BASES]);
    }
    if (db_time(versions, 0, 2) > history->at)
        return error_set(err, ERROR_USAGE, "object %" PRId64 " was not created until %s",
                         history->id, timestamp_format(db_time(versions, 0, 2)).text);

    history->type = arena_strdup(&history->job->arena, PQgetvalue(versions, 0, 1));
    history->collected = db_bool(versions, 0, 4);
    history->deleted = db_bool(versions, 0, 5);
    for (int row = 0; row < PQntuples(versions); row++) {
        const Object version = {
            .id = db_int(versions, row, 0),
            .original_id = db_int(versions, 0, 0),
            .created_at = db_time(versions, row, 2),
            .is_user = db_bool(versions, row, 3),
        };
        ledger_add_object(&history->ledger, &version);
        sql_array_add(ids, db_text(versions, row, 0));
        if (version.created_at <= history->at)
            history->latest_version = version.id;
    }
    return ledger_start(&history->ledger, err);
}

static bool apply_link(PointHistory *history, const PGresult *links, int row, Error *err)
{
    const bool deleted = db_bool(links, row, 12);
    const bool approved = db_bool(links, row, 13);
    const char *direction = db_text(links, row, 8);
    const Link link = {
        .id = db_int(links, row, 0),
        .parent_id = db_int(links, row, 1),
        .child_id = db_int(links, row, 2),
        .creator_id = db_int(links, row, 3),
        .ceremony = (int32_t)db_int(links, row, 4),
        .spent = db_double(links, row, 5),
        .boost_parent = db_double(links, row, 6),
        .boost_child = db_double(links, row, 7),
        .direction = points_direction(direction, strlen(direction)),
        .bonus = db_int(links, row, 9),
        .counts = approved && !deleted,
    };
    history->link = (PointEvent){
        .ceremony = link.ceremony,
        .time = db_time(links, row, 11),
        .link_id = link.id,
        .creator_id = link.creator_id,
        .type = arena_strdup(&history->job->arena, PQgetvalue(links, row, 10)),
        .status = deleted ? "deleted" : (approved ? "counts" : "pending"),
    };
    return ledger_apply(&history->ledger, &link, err);
}

bool point_history_read(PointHistory *history, Error *err)
{
    Job *job = history->job;
    Db *db = job->db;
    history->ledger = (Ledger){.config = job->config, .observer = record_event, .context = history};
    const char *at = format_at(history);
    Buf ids = {0};
    PGresult *links = NULL;
    PGresult *versions =
        db_query(db, job_sql(job, "show/versions"), DB_ARGS(DB_INT(history->id), at), err);
    if (versions && read_versions(history, versions, &ids, err) &&
        ledger_read_ceremonies(db, history->at, &history->ledger, err))
        links = db_query(db, job_sql(job, "show/links"), DB_ARGS(sql_array_text(&ids), at), err);

    bool ok = links != NULL;
    for (int row = 0; ok && row < PQntuples(links); row++)
        ok = apply_link(history, links, row, err);
    if (ok)
        ledger_finish(&history->ledger);
    PQclear(versions);
    PQclear(links);
    buf_free(&ids);
    return ok;
}

void point_history_free(PointHistory *history)
{
    ledger_free(&history->ledger);
    free(history->events);
}
