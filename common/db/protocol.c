#include "common/db/protocol.h"

#include "common/base/stop.h"
#include "common/db/connection.h"

#include <dlfcn.h>
#include <poll.h>
#include <pthread.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>

/* A cancel that overtakes its query is ignored, so it is repeated until the query ends. */
#define CANCEL_INTERVAL (200 * MILLISECOND)
#define CANCEL_TIMEOUT (5 * SECOND)

static bool is_replica(const Db *db)
{
    return text_equal(PQparameterStatus(db->conn, "in_hot_standby"), "on");
}

static bool is_stopping(const Db *db)
{
    return !db->unstoppable && stop_requested();
}

bool db_ready(Db *db, Error *err)
{
    db->cancelling_since = 0;
    if (is_stopping(db))
        return stop_check(err);
    return PQstatus(db->conn) == CONNECTION_OK || connection_lost(db, err);
}

static void *send_cancel(void *cancel)
{
    char ignored[256];
    PQcancel(cancel, ignored, sizeof ignored);
    PQfreeCancel(cancel);
    return NULL;
}

/*
 * The request is sent from a thread, because PQcancel() has no timeout and waits for minutes on a
 * host that is gone.
 */
void db_cancel(Db *db)
{
    PGcancel *cancel = PQgetCancel(db->conn);
    pthread_t sender;
    if (!cancel)
        return;
    if (pthread_create(&sender, NULL, send_cancel, cancel) != 0) {
        send_cancel(cancel);
        return;
    }
    const Timestamp until =
        clock_now() + (db->timeout ? MIN(db->timeout, CANCEL_TIMEOUT) : CANCEL_TIMEOUT);
    const struct timespec deadline = {until / SECOND, until % SECOND * 1000};
    if (pthread_timedjoin_np(sender, NULL, &deadline) == 0)
        return;
    /* The request may yet arrive, and must then find no later statement to cancel. */
    pthread_detach(sender);
    shutdown(PQsocket(db->conn), SHUT_RDWR);
}

static int (*ssl_pending)(const void *ssl);

/* Looks up SSL_pending() in the libssl that libpq has loaded, so that we need not link it. */
static void find_ssl_pending(void)
{
    const void *symbol = dlsym(RTLD_DEFAULT, "SSL_pending");
    memcpy(&ssl_pending, &symbol, sizeof symbol);
}

/*
 * libpq may leave the end of a TLS record of over 8 KiB in OpenSSL, where poll() cannot see it.
 * Proxies and hosted servers send such records.
 */
static bool has_hidden_input(const Db *db)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    const void *ssl = PQsslStruct(db->conn, "OpenSSL");
    if (ssl)
        pthread_once(&once, find_ssl_pending);
    return ssl && ssl_pending && ssl_pending(ssl) > 0;
}

static bool read_input(Db *db, Error *err)
{
    return PQconsumeInput(db->conn) || connection_lost(db, err);
}

/* Repeats the cancel when that is due. Returns false once the server has had long enough. */
static bool keep_cancelling(Db *db, bool is_due)
{
    if (!db->cancelling_since) {
        db->cancelling_since = clock_monotonic();
        is_due = true;
    }
    if (is_due)
        db_cancel(db);
    return clock_monotonic() - db->cancelling_since < CANCEL_TIMEOUT;
}

static bool wait_for_socket(Db *db, short events, Error *err)
{
    const Duration deadline = clock_monotonic() + db->timeout;
    for (bool was_silent = false;;) {
        const bool stopping = is_stopping(db);
        if (stopping && !keep_cancelling(db, was_silent)) {
            connection_close(db);
            return stop_check(err);
        }
        if (PQsocket(db->conn) < 0 || has_hidden_input(db))
            return read_input(db, err);

        struct pollfd fds[] = {
            {.fd = PQsocket(db->conn), .events = events},
            {.fd = stopping || db->unstoppable ? -1 : stop_fd(), .events = POLLIN},
        };
        const Duration wait = stopping ? CANCEL_INTERVAL : deadline - clock_monotonic();
        was_silent =
            poll(fds, ARRAY_LEN(fds), stopping || db->timeout ? clock_poll_ms(wait) : -1) == 0;
        if (fds[0].revents)
            return read_input(db, err);
        if (was_silent && !stopping) {
            connection_close(db);
            return error_set(err, ERROR_CONNECTION, "the database did not answer within %s",
                             duration_format(db->timeout).text);
        }
    }
}

bool db_wait(Db *db, Error *err)
{
    return wait_for_socket(db, POLLIN, err);
}

bool db_sent(Db *db, int status, Error *err)
{
    if (status != 1 && PQstatus(db->conn) == CONNECTION_OK)
        return error_set(err, ERROR_FAILED, "cannot send a statement: %.*s",
                         (int)strcspn(PQerrorMessage(db->conn), "\n"), PQerrorMessage(db->conn));
    for (int pending = status == 1 ? PQflush(db->conn) : -1; pending; pending = PQflush(db->conn)) {
        if (pending < 0)
            return connection_lost(db, err);
        if (!wait_for_socket(db, POLLIN | POLLOUT, err))
            return false;
    }
    return true;
}

bool db_next_result(Db *db, PGresult **result, Error *err)
{
    *result = NULL;
    if (!db->conn)
        return connection_lost(db, err);
    while (PQisBusy(db->conn))
        if (!db_wait(db, err))
            return false;
    *result = PQgetResult(db->conn);
    return true;
}

bool db_check_result(Db *db, const PGresult *result, Error *err)
{
    if (PQresultStatus(result) != PGRES_FATAL_ERROR && PQresultStatus(result) != PGRES_BAD_RESPONSE)
        return true;
    if (is_stopping(db))
        return stop_check(err);

    const char *sqlstate = PQresultErrorField(result, PG_DIAG_SQLSTATE);
    if (!sqlstate)
        return connection_failed(db, "lost the connection to the database", err);
    const char *detail = PQresultErrorField(result, PG_DIAG_MESSAGE_DETAIL);
    const char *hint = PQresultErrorField(result, PG_DIAG_MESSAGE_HINT);
    const bool gone =
        !text_equal(PQresultErrorField(result, PG_DIAG_SEVERITY_NONLOCALIZED), "ERROR");
    error_set(err, gone ? ERROR_CONNECTION : ERROR_FAILED, "%s%s%s",
              PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY), detail ? ": " : "",
              detail ? detail : "");
    text_copy(err->sqlstate, sizeof err->sqlstate, sqlstate);
    if (is_replica(db) && (error_is_sqlstate(err, "25006") || error_is_sqlstate(err, "55000"))) {
        error_prefix(err, REPLICA_MESSAGE);
        return error_hint(err, REPLICA_HINT);
    }
    if (error_is_sqlstate(err, "25006"))
        return error_hint(err, "the database is read-only; if it is a replica, use the primary");
    /* Since PostgreSQL 15 an ordinary role meets this even in schema public. */
    if (text_starts_with(err->message, "permission denied for schema "))
        return error_hint(err, "grant this role USAGE on that schema, and CREATE to make tables");
    return hint ? error_hint(err, "%s", hint) : false;
}

PGresult *db_finish(Db *db, Error *err)
{
    PGresult *last = NULL;
    bool ok = true;
    Error later; /* the first error is the one worth reporting */
    for (;;) {
        PGresult *result = NULL;
        ok = db_next_result(db, &result, ok ? err : &later) && ok;
        if (!result)
            break;
        ok = ok && db_check_result(db, result, err);
        PQclear(last);
        last = result;
        if (PQresultStatus(last) == PGRES_COPY_IN || PQresultStatus(last) == PGRES_COPY_OUT)
            break;
    }
    if (ok && !last)
        error_set(err, ERROR_FAILED, "the database sent no result");
    if (ok)
        return last;
    PQclear(last);
    return NULL;
}
