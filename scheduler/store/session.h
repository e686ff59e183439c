/*
 * A runner's connection to the database, with its lease and its numbered commits.
 *
 * The lease is the runner's row in rota.runners. Every transaction that writes begins by renewing
 * it, on the database's clock. Once the lease has run out, another runner may take the runs over,
 * which it does by deleting that row. From then on the renewal fails, and the rest of the
 * transaction with it, so a runner that was frozen or cut off can write nothing when it comes back.
 * Its tries are dead by then: supervisors kill them at `safe_until`, which is counted from
 * when the last renewal was sent, and so comes before the lease ends however slow the reply was.
 *
 * The same row counts the runner's commits, and each transaction says which number it expects to
 * be. If the connection is lost during a commit, the runner cannot know whether it was applied. It
 * sends the same transaction again, and the server compares the numbers. The next number is
 * applied. The present one was applied already, so only the reads are repeated. Any other means
 * that a failover has lost commits, and the runner gives up rather than build on what is gone.
 */
#pragma once

#include "common/config/settings.h"
#include "scheduler/store/transaction.h"

typedef struct {
    const Settings *settings;
    Db *db;
    char id[32]; /* the runner's */
    const char *command;
    int64_t commits;
    Duration renewed_at; /* when the latest commit was sent, on the monotonic clock */
    _Atomic Duration
        *safe_until;      /* If set, it is given each new time by which tries must be dead. */
    bool has_lost_lease;  /* The server has refused a commit for that reason. */
    bool was_interrupted; /* The connection was replaced, so the feed may have been missed. */
} Session;

/* The runner is recorded by its first commit. Call session_close() whatever the outcome. */
bool session_open(Session *session, const Settings *settings, const char *command, Error *err);

/*
 * Gives up the lease, and leaves any run that is still held for anyone to claim, so its tries must
 * be dead. Returns false if the server could not be told, and so still knows the runner.
 */
bool session_close(Session *session);

/* Closes the session but keeps the lease, as if the runner had died. */
void session_disconnect(Session *session);

/*
 * Applies the transaction exactly once. While the server is down, read-only, full or out of memory,
 * it keeps trying for as long as the lease lasts, unless a stop is requested. While another client
 * holds a lock that it needs, it keeps renewing the lease. ERROR_CONNECTION means that a new
 * session may fare better. After any failure this one is good only for closing.
 */
bool session_commit(Session *session, Transaction *tx, Error *err);

/* Renews the lease and does nothing else. A failure is left for the next commit to find. */
void session_renew(Session *session);

/* Returns whether the error says that the server cannot take work now, but may soon. */
bool session_is_outage(const Error *err);

/* Returns the monotonic time at which the lease should next be renewed. */
Duration session_renewal_due(const Session *session);
