/* The `replay` command, which recomputes every cache and writes back those that differ. */
#include "jobs/awards/commands.h"
#include "jobs/awards/ledger/comparison.h"
#include "jobs/awards/ledger/write.h"
#include "jobs/awards/site_lock.h"
#include "jobs/awards/site_sql.h"
#include "jobs/awards/table_checks.h"

#include <inttypes.h>

typedef struct {
    Job *job;
    Comparison comparison;
    int64_t objects, links; /* that need writing */
} Replay;

static bool write_objects(const Replay *replay, Error *err)
{
    const Ledger *ledger = &replay->comparison.ledger;
    Change *changes = mem_alloc((size_t)replay->objects, sizeof *changes);
    size_t count = 0;
    for (size_t i = 0; i < ledger->count; i++) {
        const Object *object = &ledger->objects[i];
        const ColumnSet differing = comparison_differences(&replay->comparison, object);
        const Change change = {
            .object = object,
            .in_row = comparison_is_stale(object) || (differing & ~COLUMN_BIT(COLUMN_REMAINING)),
            .in_remaining = differing & COLUMN_BIT(COLUMN_REMAINING),
        };
        if (change.in_row || change.in_remaining)
            changes[count++] = change;
    }
    const size_t writers = (size_t)cli_integer(&replay->job->args, "jobs");
    const bool ok = ledger_write_changes(replay->job, changes, count, writers, err);
    free(changes);
    return ok;
}

static bool repair(Db *db, void *context, Error *err)
{
    Replay *replay = context;
    if (!table_checks_run(replay->job, "points", err) ||
        !comparison_make(&replay->comparison, replay->job, err))
        return false;
    replay->objects = replay->comparison.wrong_objects + replay->comparison.stale_objects;
    replay->links = (int64_t)replay->comparison.corrections.count;
    if (replay->links && !table_checks_ids(replay->job, TABLE_LINK_BASES, err))
        return false;
    if (replay->job->dry_run)
        return true;
    return db_exec(db, "SELECT rota_awards.skip_used_ids()", err) &&
           (!replay->links || db_exec(db, job_sql(replay->job, "replay/write_links"), err)) &&
           (!(replay->objects || replay->links) || site_lock_expire_snapshots(db, err)) &&
           write_objects(replay, err);
}

static bool run_replay(Job *job, Error *err)
{
    Replay replay = {.job = job};
    const bool ok = site_sql_open(job, true, err) &&
                    site_lock_transaction(job, SITE_LOCK, repair, &replay, err);
    if (ok) {
        const char *all = comparison_report(&replay.comparison, job);
        job_set_count(job, "objects_updated", replay.objects);
        job_set_count(job, "links_updated", replay.links);
        job_summary(job, "replayed %s through ceremony %" PRId32 ": %s %s", all,
                    replay.comparison.ledger.latest, job->dry_run ? "would update" : "updated",
                    comparison_counts(job, replay.objects, replay.links));
    }
    comparison_free(&replay.comparison);
    return ok;
}

static const Option options[] = {
    {"jobs",
     "N",
     "connections that share the writing of many rows",
     {VALUE_INTEGER, 1, LEDGER_MAX_WRITERS},
     "2"},
    {0},
};

const JobCommand awards_replay_command = {
    .command = {"replay", .summary = "Recompute every cache from the ledger",
                .details = "It writes only rows that differ. The site's functions wait meanwhile.",
                .options = {options}},
    .run = run_replay,
    .writes = true,
};
