#include "jobs/kit/batch/position.h"

#include "common/base/log.h"
#include "common/db/migrate.h"

extern const EmbeddedFile kit_files[];

static bool make_key(Bookmark *bookmark, Error *err)
{
    const Plan *plan = bookmark->plan;
    Buf identity = {0};
    sql_array_add(&identity, plan->oid);
    sql_array_add(&identity, plan->stale);
    PGresult *hash =
        db_query(bookmark->session->db, "SELECT encode(sha256(convert_to($1, 'UTF8')), 'hex')",
                 DB_ARGS(identity.data), err);
    buf_free(&identity);
    if (!hash)
        return false;
    text_copy(bookmark->key, sizeof bookmark->key, db_text(hash, 0, 0));
    PQclear(hash);
    return true;
}

static Position locate(const Parts *parts, int64_t oid, int64_t filenode, int64_t page)
{
    for (size_t i = 0; i < parts->count; i++) {
        const Part *part = &parts->items[i];
        if (part->oid == oid)
            return (Position){i, part->filenode == filenode ? MIN(page, part->pages) : 0};
    }
    return (Position){0};
}

bool bookmark_open(Bookmark *bookmark, Session *session, const Plan *plan, const Parts *parts,
                   Position *start, Error *err)
{
    *bookmark = (Bookmark){.session = session, .plan = plan};
    *start = (Position){0};
    if (!make_key(bookmark, err))
        return false;
    PGresult *saved = db_query(
        session->db, "SELECT part, filenode, page FROM rota_update.positions WHERE key = $1",
        DB_ARGS(bookmark->key), err);
    if (!saved)
        return err->kind == ERROR_FAILED; /* no such table yet, or not ours to read */
    bookmark->found = PQntuples(saved) == 1;
    if (bookmark->found)
        *start = locate(parts, db_int(saved, 0, 0), db_int(saved, 0, 1), db_int(saved, 0, 2));
    PQclear(saved);
    return true;
}

bool bookmark_save(Bookmark *bookmark, const Parts *parts, Position position, Error *err)
{
    const bool unchanged = bookmark->saved && position.part == bookmark->last.part &&
                           position.page == bookmark->last.page;
    if (unchanged || bookmark->unavailable)
        return true;
    Db *db = bookmark->session->db;
    const Part *part = &parts->items[position.part];
    if ((bookmark->saved || migrate_schema(db, "rota_update", kit_files, "kit/batch", err)) &&
        db_run(db, session_sql("save_position"),
               DB_ARGS(bookmark->key, bookmark->plan->name, DB_INT(part->oid),
                       DB_INT(part->filenode), DB_INT(position.page)),
               NULL, err)) {
        bookmark->saved = true;
        bookmark->last = position;
        return true;
    }
    if (err->kind != ERROR_FAILED)
        return false;
    if (!session_gave_way(err)) {
        log_warn("%s; if this run is interrupted, the next will scan from the start", err->message);
        bookmark->unavailable = true;
    }
    return true;
}

bool bookmark_remove(Bookmark *bookmark, Error *err)
{
    if (!bookmark->saved && !bookmark->found)
        return true;
    Session *session = bookmark->session;
    /* A commit waits for the disk only if it wrote, and another copy may have removed the row. */
    const char *sql = "WITH gone AS (DELETE FROM rota_update.positions WHERE key = $1"
                      " OR saved_at < now() - interval '90 days' RETURNING 1) TABLE gone";
    for (;;) {
        PGresult *gone = session_query(session, sql, DB_ARGS(bookmark->key), err);
        if (!gone)
            return !bookmark->saved && err->kind == ERROR_FAILED;
        const bool wrote = PQntuples(gone) > 0;
        PQclear(gone);
        if (wrote || !bookmark->saved)
            return true;
        if (!db_run(session->db, session_sql("save_position"),
                    DB_ARGS(bookmark->key, bookmark->plan->name, "0", "0", "0"), NULL, err))
            return false;
    }
}
