/*
 * A runner's connection and lease. Whatever it writes goes through session_commit(), which applies
 * it exactly once, only while the runner holds its lease, and across restarts of the server.
 */
#pragma once

#include "common/config/settings.h"
#include "scheduler/store/transaction.h"

typedef struct {
    const Settings *settings;
    Db *db;
    char id[32];
    const char *command;
    int64_t commits;
    Duration renewed_at;  /* when the latest commit was sent, on the monotonic clock */
    bool was_interrupted; /* the connection was replaced, so notifications may have been missed */
} Session;

/* The runner is recorded by its first commit. Call session_close() whatever the outcome. */
bool session_open(Session *session, const Settings *settings, const char *command, Error *err);

/* Gives up the lease if the server is there; any run that is still held becomes an orphan. */
bool session_close(Session *session);

/*
 * Reconnects for as long as the lease lasts, unless a stop is requested. ERROR_CONNECTION means
 * that the lease is lost. After any failure the session is good only for closing.
 */
bool session_commit(Session *session, Transaction *tx, Error *err);

/* When the runner's tries must be dead, and when the lease should next be renewed. Monotonic. */
Duration session_safe_until(const Session *session);
Duration session_renewal_due(const Session *session);

/* What other processes have announced since the last call. */
typedef struct {
    bool runs;
    bool slots;
} Changes;

Changes session_take_news(Session *session, bool is_readable);
