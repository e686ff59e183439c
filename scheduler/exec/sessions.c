#include "scheduler/exec/sessions.h"

#include "common/base/stop.h"
#include "common/db/conninfo.h"
#include "common/db/db.h"

#include <unistd.h>

#define FIRST_PAUSE (50 * MILLISECOND)
#define LONGEST_PAUSE (2 * SECOND)

#define NO_PRIVILEGE "42501"

/* A session that may not be ended raises an error, so those come last. */
#define END_SESSIONS                                                                               \
    "SELECT count(pg_terminate_backend(pid)) FROM (SELECT pid FROM pg_catalog.pg_stat_activity"    \
    " WHERE application_name = $1 AND pid <> pg_backend_pid()"                                     \
    " ORDER BY pg_has_role(usesysid, 'USAGE') DESC) AS sessions"

/* The task's own variables may hold the host, the role or the password. */
static Db *connect_as_task(const TrySpec *spec, const char *database, Error *err)
{
    Arena arena = {0};
    char **const own = environ;
    environ = spec_vector(&spec->env);
    Db *db = db_connect_plain(conninfo_set_application(&arena, database, "rota cleanup"), err);
    environ = own;
    arena_free(&arena);
    return db;
}

static bool end_once(const TrySpec *spec, const char *database, const char *try_id, Error *err)
{
    Db *db = connect_as_task(spec, database, err);
    if (!db)
        return false;
    db_set_timeout(db, MINUTE);
    int64_t left = 1;
    bool ok = true;
    /* A role that becomes another when it logs in could not end even its own sessions. */
    while (ok && left)
        ok = db_exec(db, "BEGIN; SET LOCAL ROLE NONE", err) &&
             db_query_int(db, END_SESSIONS, DB_ARGS(try_id), &left, err) &&
             db_exec(db, "COMMIT", err) && (!left || stop_sleep(5 * MILLISECOND, err));
    db_close(db);
    return ok;
}

static bool may_keep_waiting(const Link *link, Duration deadline)
{
    /* The runner sends nothing but a stop while a try is open. */
    return !link->is_cut && !link->inbox.length &&
           clock_monotonic() < MIN(deadline, link->lease->ends);
}

static bool end_in(const TrySpec *spec, const char *database, const char *try_id, Link *link,
                   Arena *arena, Error *err)
{
    const Duration deadline = clock_monotonic() + spec->shortage_timeout;
    for (Duration pause = FIRST_PAUSE;; pause = MIN(2 * pause, LONGEST_PAUSE)) {
        link_take_connection_slot(link);
        const bool ok = end_once(spec, database, try_id, err);
        link_free_connection_slot(link);
        if (ok || !(err->is_shortage || error_is_sqlstate(err, NO_PRIVILEGE)) ||
            !may_keep_waiting(link, deadline))
            return ok;
        /* A moment's wait is not worth a warning. */
        if (pause == 8 * FIRST_PAUSE)
            link_report(link, (TryProgress){.waiting = arena_printf(
                                                arena, "waits to see its queries ended: %s",
                                                spec_line(arena, spec, err->message))});
        link_wait(link, -1, pause);
    }
}

const char *sessions_end(const TrySpec *spec, const char *try_id, Link *link, Arena *arena)
{
    Error err;
    bool ok = spec->database ? end_in(spec, spec->database, try_id, link, arena, &err)
                             : error_set(&err, ERROR_FAILED, "%s", spec->database_problem);
    Error later;
    if (spec->names_own_server)
        ok = end_in(spec, "", try_id, link, arena, ok ? &err : &later) && ok;
    if (ok)
        return NULL;
    return arena_printf(arena, "cannot check that its queries have ended: %s",
                        spec_line(arena, spec, err.message));
}
