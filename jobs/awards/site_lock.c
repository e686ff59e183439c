#include "jobs/awards/site_lock.h"

typedef struct {
    const char *opening;
    DbWork *work;
    void *context;
} Snapshot;

static bool work_in_snapshot(Db *db, void *context, Error *err)
{
    const Snapshot *snapshot = context;
    return db_exec(db, snapshot->opening, err) && snapshot->work(db, snapshot->context, err);
}

bool site_lock_transaction(Job *job, const char *lock, DbWork *work, void *context, Error *err)
{
    Snapshot snapshot = {"SET TRANSACTION ISOLATION LEVEL REPEATABLE READ", work, context};
    if (!job->dry_run)
        snapshot.opening = arena_printf(&job->arena, "%s; %s", snapshot.opening, lock);
    return db_transaction(job->db, work_in_snapshot, &snapshot, err);
}

bool site_lock_expire_snapshots(Db *db, Error *err)
{
    return db_exec(db, "UPDATE " SITE_LOCK_TABLE " SET turns = turns + 1", err);
}
