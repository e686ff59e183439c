#include "scheduler/store/session.h"

#include "common/base/log.h"
#include "common/base/stop.h"
#include "common/db/configured.h"
#include "scheduler/store/feed.h"
#include "scheduler/store/frozen.h"
#include "scheduler/store/store.h"

#include <stdio.h>
#include <sys/random.h>
#include <unistd.h>

/* Raised by rota.internal_hold_lease(). */
#define ALREADY_COMMITTED "RT001"
#define LEASE_LOST "RT002"
#define SCHEMA_UPGRADED "RT003"

#define FIRST_PAUSE (20 * MILLISECOND)

static bool set_up(Session *session, Error *err)
{
    /* Plans are made once, often while the tables are still tiny, so they must be told to use the
     * indexes. A commit must be durable before a try starts, whatever the server prefers. */
    char *sql =
        mem_printf("SET application_name = 'rota runner %s'; SET enable_seqscan = off;"
                   "SET enable_bitmapscan = off; SET plan_cache_mode = force_generic_plan;"
                   "SET lock_timeout = %d;"
                   "SELECT set_config('synchronous_commit', 'on', false)"
                   " WHERE current_setting('synchronous_commit') = 'off';" FEED_LISTEN,
                   session->id, clock_poll_ms(MIN(session->settings->lease_timeout / 8, SECOND)));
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
    session_disconnect(session);
    return gone;
}

void session_disconnect(Session *session)
{
    db_close(session->db);
    session->db = NULL;
}

static void note_renewal(Session *session, Duration sent_at)
{
    const Duration lease = session->settings->lease_timeout;
    session->renewed_at = sent_at;
    if (session->safe_until)
        *session->safe_until = sent_at + lease - MAX(lease / 10, 250 * MILLISECOND);
}

/* This has no number, because it may come between two attempts at a numbered commit. */
void session_renew(Session *session)
{
    const Duration sent_at = clock_monotonic();
    int64_t rows = 0;
    Error ignored;
    if (db_run(session->db,
               "UPDATE rota.runners SET lease_until = greatest(lease_until, clock_timestamp() +"
               " make_interval(secs => $3)) WHERE id = $1 AND commits = $2",
               DB_ARGS(session->id, DB_INT(session->commits),
                       DB_DOUBLE(duration_seconds(session->settings->lease_timeout))),
               &rows, &ignored) &&
        rows)
        note_renewal(session, sent_at);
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
        note_renewal(session, sent_at);
    }
    transaction_free(&opening);
    return ok;
}

bool session_is_outage(const Error *err)
{
    /* These are a read-only transaction, a lack of resources, and a failed read or write. */
    return err->kind == ERROR_CONNECTION || error_is_sqlstate(err, "25006") ||
           error_is_sqlstate(err, "53") || error_is_sqlstate(err, "58030");
}

/* Sleeps, for longer each time. Fails, adding to `err`, once the lease has run out. */
static bool back_off(const Session *session, Duration *pause, Error *err)
{
    const Duration lease = session->settings->lease_timeout;
    const Duration sleep = *pause;
    *pause = MIN(MAX(2 * sleep, FIRST_PAUSE), MIN(SECOND, lease / 20));
    /* The first repeat is free, because a runner that was suspended may still have its lease. */
    if (!sleep)
        return true;
    if (clock_monotonic() <= session->renewed_at + lease)
        return stop_sleep(sleep, err);
    err->kind = ERROR_CONNECTION;
    if (error_is_sqlstate(err, "53100"))
        error_hint(err, "make room on the database's disk; the next tick carries on");
    return error_prefix(err, "the lease of %s has run out", duration_format(lease).text);
}

/* A new connection may reach another server, such as the new primary after a switchover. */
static bool reconnect(Session *session, Duration *pause, Error *err)
{
    session->was_interrupted = true;
    while (back_off(session, pause, err)) {
        Db *db = db_connect_configured(session->settings, err);
        if (!db)
            continue;
        db_close(session->db);
        session->db = db;
        /* This fails on a standby, which may be promoted yet. */
        if (set_up(session, err))
            return true;
    }
    return false;
}

/* The lock timeout has done the waiting. `since` is when the transaction was first sent. */
static bool outwait_lock(Session *session, Duration since, bool *has_warned, Error *err)
{
    const Duration patience = MIN(session->settings->lease_timeout / 2, 5 * SECOND);
    const Duration waited = clock_monotonic() - since;
    if (waited > FROZEN_LONGEST_WAIT) {
        error_set(err, ERROR_CONNECTION, "another client has held a lock on schema rota for %s",
                  duration_format(FROZEN_LONGEST_WAIT).text);
        return error_hint(err, "find it in pg_locks, and end it");
    }
    if (waited > 10 * SECOND && !*has_warned) {
        log_warn("waiting for a lock on schema rota that another client holds; see pg_locks");
        *has_warned = true;
    }
    session_renew(session);
    frozen_end_sessions(session->db, patience);
    return true;
}

static bool explain_refusal(Session *session, Error *err)
{
    if (error_is_sqlstate(err, LEASE_LOST)) {
        session->has_lost_lease = true;
        error_set(err, ERROR_CONNECTION, "this runner lost its lease, and so its runs");
        return error_hint(err, "the next tick carries them on; see rota status");
    }
    if (error_is_sqlstate(err, SCHEMA_UPGRADED)) {
        error_set(err, ERROR_CONNECTION, "a newer release of rota has upgraded the schema");
        return error_hint(err, "a tick or a daemon of that release carries the runs on");
    }
    return error_prefix(err, "cannot store the scheduler's state");
}

bool session_commit(Session *session, Transaction *tx, Error *err)
{
    const bool holds_lease = tx->writes.count;
    const Duration started = clock_monotonic();
    Duration pause = 0;
    bool was_down = false;
    bool was_blocked = false;
    while (!send_commit(session, tx, holds_lease, err)) {
        bool repeats = true;
        if (error_is_sqlstate(err, ALREADY_COMMITTED)) {
            /* Only the reply was lost. */
            session->commits++;
            pipeline_free(&tx->writes);
        } else if (frozen_is_lock_timeout(err)) {
            repeats = outwait_lock(session, started, &was_blocked, err);
        } else if (session_is_outage(err)) {
            if (!was_down)
                log_warn("%s; reconnecting", err->message);
            was_down = true;
            repeats = reconnect(session, &pause, err);
        } else if (error_is_sqlstate(err, "40") || error_is_sqlstate(err, "57014")) {
            /* It was a deadlock's victim, or was cancelled. */
            repeats = back_off(session, &pause, err);
        } else {
            repeats = explain_refusal(session, err);
        }
        if (!repeats)
            return false;
    }
    if (was_down)
        log_info("reconnected to the database");
    return true;
}
