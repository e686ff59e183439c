#include "jobs/kit/batch/position.h"

#include "common/base/log.h"
#include "common/db/migrate.h"

extern const EmbeddedFile kit_files[];

static bool make_key(SavedPosition *saved, Error *err)
{
    const BatchPlan *plan = saved->plan;
    Buf identity = {0};
    sql_array_add(&identity, plan->oid);
    sql_array_add(&identity, plan->stale);
    PGresult *hash =
        db_query(saved->session->db, "SELECT encode(sha256(convert_to($1, 'UTF8')), 'hex')",
                 DB_ARGS(identity.data), err);
    buf_free(&identity);
    if (!hash)
        return false;
    text_copy(saved->key, sizeof saved->key, db_text(hash, 0, 0));
    PQclear(hash);
    return true;
}

static Position locate(const Partitions *parts, int64_t oid, int64_t filenode, int64_t page)
{
    for (size_t i = 0; i < parts->count; i++) {
        const Partition *part = &parts->items[i];
        if (part->oid == oid)
            return (Position){i, part->filenode == filenode ? MIN(page, part->pages) : 0};
    }
    return (Position){0};
}

bool position_load(SavedPosition *saved, BatchSession *session, const BatchPlan *plan,
                   const Partitions *parts, Position *start, Error *err)
{
    *saved = (SavedPosition){.session = session, .plan = plan};
    *start = (Position){0};
    if (!make_key(saved, err))
        return false;
    PGresult *row = db_query(
        session->db, "SELECT part, filenode, page FROM rota_update.positions WHERE key = $1",
        DB_ARGS(saved->key), err);
    if (!row)
        return err->kind == ERROR_FAILED; /* no such table yet, or not ours to read */
    saved->found = PQntuples(row) == 1;
    if (saved->found)
        *start = locate(parts, db_int(row, 0, 0), db_int(row, 0, 1), db_int(row, 0, 2));
    PQclear(row);
    return true;
}

/*
 * A publication of all tables would send our new table's rows to subscribers that have no such
 * table, and their replication would stop. So the schema is not created beside one.
 */
static bool prepare_schema(Db *db, Error *err)
{
    bool would_be_published = false;
    if (!db_query_bool(db,
                       "SELECT EXISTS (SELECT FROM pg_publication WHERE puballtables)"
                       " AND to_regclass('rota_update.positions') IS NULL",
                       DB_NO_ARGS, &would_be_published, err))
        return false;
    if (would_be_published)
        return error_set(err, ERROR_FAILED,
                         "the table rota_update.positions is not created, as a publication of all "
                         "tables would send it to subscribers that lack it");
    return migrate_schema(db, "rota_update", kit_files, "kit/batch", err);
}

bool position_save(SavedPosition *saved, const Partitions *parts, Position position, Error *err)
{
    const bool unchanged =
        saved->written && position.part == saved->last.part && position.page == saved->last.page;
    if (unchanged || saved->unavailable)
        return true;
    Db *db = saved->session->db;
    const Partition *part = &parts->items[position.part];
    if ((saved->written || prepare_schema(db, err)) &&
        db_run(db, batch_sql("save_position"),
               DB_ARGS(saved->key, saved->plan->name, DB_INT(part->oid), DB_INT(part->filenode),
                       DB_INT(position.page)),
               NULL, err)) {
        saved->written = true;
        saved->last = position;
        return true;
    }
    if (err->kind != ERROR_FAILED)
        return false;
    if (!batch_session_backed_off(err)) {
        log_warn("%s; if this run is interrupted, the next will scan from the start", err->message);
        saved->unavailable = true;
    }
    return true;
}

bool position_remove(SavedPosition *saved, Error *err)
{
    if (!saved->written && !saved->found)
        return true;
    BatchSession *session = saved->session;
    /* A commit waits for the disk only if it wrote, and another copy may have removed the row. */
    const char *sql = "WITH gone AS (DELETE FROM rota_update.positions WHERE key = $1"
                      " OR saved_at < now() - interval '90 days' RETURNING 1) TABLE gone";
    for (;;) {
        PGresult *gone = batch_session_query(session, sql, DB_ARGS(saved->key), err);
        if (!gone)
            return !saved->written && err->kind == ERROR_FAILED;
        const bool wrote = PQntuples(gone) > 0;
        PQclear(gone);
        if (wrote || !saved->written)
            return true;
        if (!db_run(session->db, batch_sql("save_position"),
                    DB_ARGS(saved->key, saved->plan->name, "0", "0", "0"), NULL, err))
            return false;
    }
}
