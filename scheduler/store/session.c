#include "scheduler/store/session.h"

#include "common/base/log.h"
#include "common/base/stop.h"
#include "common/db/configured.h"
#include "scheduler/store/feed.h"
#include "scheduler/store/store.h"

#include <stdio.h>
#include <sys/random.h>
#include <unistd.h>

/* Raised by rota.internal_hold_lease(). */
#define ALREADY_COMMITTED "RT001"
#define LEASE_LOST "RT002"

static bool set_up(Session *session, Error *err)
{
    /* Plans are made once, often while the tables are still tiny, so they must be told to use the
     * indexes. A commit must be durable before a try starts, whatever the server prefers. */
    char *sql = mem_printf("SET application_name = 'rota runner %s'; SET enable_seqscan = off;"
                           "SET enable_bitmapscan = off; SET plan_cache_mode = force_generic_plan;"
                           "SELECT set_config('synchronous_commit', 'on', false)"
                           " WHERE current_setting('synchronous_commit') = 'off';" FEED_LISTEN,
                           session->id);
    db_set_unstoppable(session->db, true);
    db_set_timeout(session->db, MAX(session->settings->lease_timeout / 4, 5 * SECOND));
    const bool ok = db_exec(session->db, sql, err);
    free(sql);
    return ok;
}

bool session_open(Session *session, const Settings *settings, const char *command, Error *err)
{
    *session = (Session){.settings = settings, .command = command};
    uint32_t random = 0;
    if (getrandom(&random, sizeof random, 0) < 0)
        random = (uint32_t)clock_now();
    snprintf(session->id, sizeof session->id, "%d-%08x", getpid(), random);
    session->db = store_open_writable(settings, err);
    session->renewed_at = clock_monotonic();
    return session->db && set_up(session, err);
}

bool session_close(Session *session)
{
    bool gone = !session->commits;
    if (session->db && !gone) {
        /* If this commit is lost in a crash, the lease merely runs out. */
        char *sql = mem_printf("SET synchronous_commit = off;"
                               "UPDATE rota.runs SET orphaned = true WHERE runner_id = '%s';"
                               "DELETE FROM rota.runners WHERE id = '%s';"
                               "SELECT " FEED_NOTIFY("'runs'"),
                               session->id, session->id);
        Error ignored;
        gone = db_exec(session->db, sql, &ignored);
        free(sql);
    }
    db_close(session->db);
    session->db = NULL;
    return gone;
}

Duration session_safe_until(const Session *session)
{
    const Duration lease = session->settings->lease_timeout;
    return session->renewed_at + lease - MAX(lease / 10, 250 * MILLISECOND);
}

Duration session_renewal_due(const Session *session)
{
    return session->renewed_at + MIN(session->settings->lease_timeout / 6, 20 * SECOND);
}

static bool send_commit(Session *session, Transaction *tx, bool holds_lease, Error *err)
{
    Transaction opening = {0};
    if (holds_lease && !session->commits)
        transaction_write(&opening,
                          "INSERT INTO rota.runners (id, host, pid, command)"
                          " VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING",
                          DB_ARGS(session->id, store_host(), DB_INT(getpid()), session->command));
    if (holds_lease)
        transaction_write(&opening, "SELECT rota.internal_hold_lease($1, $2, $3)",
                          DB_ARGS(session->id, DB_INT(session->commits + 1),
                                  DB_DOUBLE(duration_seconds(session->settings->lease_timeout))));

    const Duration sent_at = clock_monotonic();
    const bool ok = transaction_commit_after(&opening, tx, session->db, err);
    if (ok && holds_lease) {
        session->commits++;
        session->renewed_at = sent_at;
    }
    transaction_free(&opening);
    return ok;
}

static bool reconnect(Session *session, Error *err)
{
    log_warn("%s; reconnecting", err->message);
    session->was_interrupted = true;
    const Duration lease = session->settings->lease_timeout;
    for (Duration pause = 20 * MILLISECOND;; pause = MIN(2 * pause, MIN(SECOND, lease / 20))) {
        Db *db = db_connect_configured(session->settings, err);
        if (db) {
            db_close(session->db);
            session->db = db;
        }
        /* This fails on a standby, which may be promoted yet. */
        if (db && set_up(session, err)) {
            log_info("reconnected to the database");
            return true;
        }
        if (clock_monotonic() > session->renewed_at + lease) {
            err->kind = ERROR_CONNECTION;
            return error_prefix(err, "the lease of %s has run out", duration_format(lease).text);
        }
        if (!stop_sleep(pause, err))
            return false;
    }
}

bool session_commit(Session *session, Transaction *tx, Error *err)
{
    const bool holds_lease = tx->writes.count;
    for (int losses = 0; !send_commit(session, tx, holds_lease, err);) {
        if (error_is_sqlstate(err, ALREADY_COMMITTED)) {
            /* Only the reply was lost. */
            session->commits++;
            pipeline_free(&tx->writes);
        } else if (error_is_sqlstate(err, LEASE_LOST)) {
            error_set(err, ERROR_CONNECTION, "this runner lost its lease, and so its runs");
            return error_hint(err, "the next tick carries them on; see rota status");
        } else if (err->kind == ERROR_CONNECTION) {
            const bool hopeless =
                losses++ &&
                clock_monotonic() > session->renewed_at + session->settings->lease_timeout;
            if (hopeless || !reconnect(session, err))
                return false;
        } else if (!error_is_sqlstate(err, "40") && !error_is_sqlstate(err, "57014")) {
            if (error_is_sqlstate(err, "53100"))
                error_hint(err, "make room on the database's disk; the next tick carries on");
            return error_prefix(err, "cannot store the scheduler's state");
        }
    }
    return true;
}
