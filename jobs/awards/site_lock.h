/*
 * Keeps the job and the site from changing points at the same time.
 *
 * Every SQL function that the site calls takes a shared lock on one table, and a command that
 * writes points locks that table exclusively. A table lock is used because LOCK TABLE takes no
 * snapshot: the transaction's snapshot is taken after the wait, and so sees all that the site has
 * written.
 */
#pragma once

#include "jobs/kit/job.h"

/*
 * Runs `work` in a REPEATABLE READ transaction, and runs it again after a conflict with the site.
 * Except in a dry run, it first runs `lock`, which is SITE_LOCK or other LOCK statements.
 */
bool site_lock_transaction(Job *job, const char *lock, DbWork *work, void *context, Error *err);

/* The table that is locked. Sites name it in their GRANT statements, so the name cannot change. */
#define SITE_LOCK_TABLE "rota_awards.gate"
#define SITE_LOCK "LOCK TABLE " SITE_LOCK_TABLE " IN EXCLUSIVE MODE"

/*
 * Makes the site's open REPEATABLE READ and SERIALIZABLE transactions fail at their next call,
 * since their snapshots lack what the job is writing. The caller must hold the lock.
 */
bool site_lock_expire_snapshots(Db *db, Error *err);
