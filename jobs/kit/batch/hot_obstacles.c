#include "jobs/kit/batch/hot_obstacles.h"

#include "common/base/log.h"

static void add_obstacle(HotObstacles *obstacles, const char *sentence)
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

bool hot_obstacles_find_indexes(HotObstacles *obstacles, BatchSession *session,
                                const BatchPlan *plan, const Partitions *parts, Error *err)
{
    PGresult *found = batch_session_query(
        session, batch_catalog_sql(obstacles->arena, "indexes"),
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

bool hot_obstacles_find_snapshots(HotObstacles *obstacles, BatchSession *session, Error *err)
{
    PGresult *holders = db_query(session->db, batch_sql("snapshots"),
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
            batch_session_describe(session, &pids, &who);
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
