#include "jobs/kit/batch/hot_obstacles.h"

#include "common/base/log.h"

#define FIRST_PAUSE (5 * MILLISECOND)
#define LONGEST_PAUSE (500 * MILLISECOND)

bool watch_list_writers(Session *session, const Parts *parts, Buf *writers, Error *err)
{
    PGresult *found =
        db_query(session->db, session_sql("writers"), DB_ARGS(sql_array_text(&parts->oids)), err);
    if (!found)
        return false;
    for (int row = 0; row < PQntuples(found); row++)
        sql_array_add(writers, db_text(found, row, 0));
    PQclear(found);
    return true;
}

static bool describe_open(Session *session, const Buf *writers, Buf *open, Error *err)
{
    PGresult *found = db_query(session->db,
                               "SELECT DISTINCT coalesce(pid, 0) FROM pg_locks"
                               " WHERE virtualtransaction = ANY ($1)",
                               DB_ARGS(writers->data), err);
    if (!found)
        return false;
    Buf pids = {0};
    for (int row = 0; row < PQntuples(found); row++)
        sql_array_add(&pids, db_text(found, row, 0));
    buf_clear(open);
    if (pids.length)
        session_describe(session, &pids, open);
    buf_free(&pids);
    PQclear(found);
    return true;
}

bool watch_wait_for_writers(Session *session, const Buf *writers, Duration *patience, Buf *open,
                            Error *err)
{
    const Duration deadline = clock_monotonic() + *patience;
    for (Duration pause = FIRST_PAUSE; writers->length; pause = MIN(pause * 2, LONGEST_PAUSE)) {
        if (!describe_open(session, writers, open, err))
            return false;
        *patience = MAX(deadline - clock_monotonic(), 0);
        if (!open->length || !*patience)
            break;
        if (pause == FIRST_PAUSE)
            log_info("waiting for what was writing when this run began: %s", open->data);
        if (!session_pause(session, MIN(pause, *patience), err))
            return false;
    }
    return true;
}

static void add_obstacle(Obstacles *obstacles, const char *sentence)
{
    TextList *found = &obstacles->found;
    const char **items = arena_alloc(obstacles->arena, found->count + 1, sizeof *items);
    for (size_t i = 0; i < found->count; i++)
        items[i] = found->items[i];
    items[found->count] = sentence;
    *found = (TextList){items, found->count + 1};
    if (obstacles->warn)
        log_warn("%s", sentence);
}

bool watch_indexes(Obstacles *obstacles, Session *session, const Plan *plan, const Parts *parts,
                   Error *err)
{
    PGresult *found =
        session_query(session, session_sql("indexes"),
                      DB_ARGS(sql_array_text(&parts->oids), sql_array_text(&plan->columns)), err);
    if (!found)
        return false;
    for (int row = 0; row < PQntuples(found); row++)
        add_obstacle(obstacles,
                     arena_printf(obstacles->arena,
                                  "index %s depends on %s, which prevents HOT updates: each row "
                                  "adds an entry to every index, and that is slower",
                                  db_text(found, row, 0), db_text(found, row, 1)));
    PQclear(found);
    return true;
}

bool watch_snapshots(Obstacles *obstacles, Session *session, Error *err)
{
    PGresult *holders = db_query(session->db, session_sql("snapshots"),
                                 DB_ARGS(obstacles->holders.length ? obstacles->holders.data : NULL,
                                         sql_array_text(&obstacles->ours)),
                                 err);
    if (!holders)
        return false;
    buf_clear(&obstacles->holders);
    buf_add(&obstacles->holders, PQgetvalue(holders, 0, 0));
    const char *lasting = db_text(holders, 0, 1);
    obstacles->has_old_snapshot = lasting != NULL;
    if (lasting && !obstacles->found_snapshot) {
        Buf who = {0};
        Buf pids = {0};
        int64_t pid = 0;
        sql_array_add(&pids, lasting);
        if (text_parse_integer(lasting, &pid))
            session_describe(session, &pids, &who);
        add_obstacle(obstacles,
                     arena_printf(obstacles->arena,
                                  "%s holds an old snapshot, which prevents HOT updates: until it "
                                  "ends the update is slower, and the table grows",
                                  who.length ? who.data : lasting));
        obstacles->found_snapshot = true;
        buf_free(&who);
        buf_free(&pids);
    }
    PQclear(holders);
    return true;
}
