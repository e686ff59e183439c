/*
 * The `collect` command, which moves old objects whose points have faded to the collected_* tables.
 *
 * A replay says which objects have expired, and they are listed in the temporary table `expired`.
 * Two things take an object off that list again: a foreign key of the site's that refers to it, and
 * a surviving row that needs it. What is left is moved in one transaction. Nothing can tell in
 * advance what the site's triggers will do to other rows then, so that is counted before the
 * commit.
 */
#include "common/base/log.h"
#include "jobs/awards/commands.h"
#include "jobs/awards/ledger/read.h"
#include "jobs/awards/site_lock.h"
#include "jobs/awards/site_sql.h"
#include "jobs/awards/table_checks.h"
#include "jobs/kit/copy.h"

typedef struct {
    Job *job;
    int64_t objects;
    int64_t links;
    int64_t referenced; /* objects that have expired, but that the site's tables refer to */
} Collection;

/* Returns the date before which an object must have been created to be `min_age` ceremonies old. */
static Timestamp find_cutoff(const Ledger *ledger)
{
    const int64_t last = ledger->latest - ledger->config->collect.min_age + 1;
    Timestamp cutoff = TIMESTAMP_NONE;
    for (size_t i = 0; i < ledger->ceremony_count && ledger->ceremonies[i].number <= last; i++)
        cutoff = ledger->ceremonies[i].date;
    return cutoff;
}

static bool has_expired(const Ledger *ledger, const Object *object, Timestamp cutoff)
{
    const AwardsConfig *config = ledger->config;
    const Object *newest = ledger_find(ledger, object->replayed.amended_id);
    if (object->is_user || object->id == config->root_id || object->created_at >= cutoff ||
        (newest && newest->created_at >= cutoff) ||
        ledger->latest - object->last_link < config->collect.min_age)
        return false;

    /* If the cache and the ledger disagree, the object stays unless both say it has faded. */
    const Balance stored = ledger_stored_balance(ledger, object);
    return points_total(&object->replayed.balance) <= config->collect.max_points &&
           (object->stored.ceremony < 0 || points_total(&stored) <= config->collect.max_points);
}

static bool stage_expired(Db *db, const Ledger *ledger, Error *err)
{
    const Timestamp cutoff = find_cutoff(ledger);
    CopyIn in = {0};
    bool ok =
        db_exec(db, "CREATE TEMPORARY TABLE expired (id bigint, object_id bigint) ON COMMIT DROP",
                err) &&
        copy_in_start(&in, db, "COPY pg_temp.expired FROM STDIN (FORMAT binary)", err);
    for (size_t i = 0; ok && i < ledger->count; i++) {
        const Object *version = &ledger->objects[i];
        if (!has_expired(ledger, version->original, cutoff))
            continue;
        copy_add_int64(&in, version->id);
        copy_add_int64(&in, version->original_id);
        ok = copy_end_row(&in, err);
    }
    ok = ok && copy_in_finish(&in, NULL, err);
    copy_in_abort(&in);
    return ok;
}

static bool keep_referenced(Collection *collection, Error *err)
{
    Job *job = collection->job;
    PGresult *keys =
        db_query(job->db, table_checks_sql(job, "collect/referenced"), DB_NO_ARGS, err);
    bool ok = keys != NULL;
    collection->referenced = 0;
    for (int row = 0; ok && row < PQntuples(keys); row++) {
        int64_t kept = 0;
        ok = db_query_int(job->db, db_text(keys, row, 1), DB_NO_ARGS, &kept, err);
        if (kept)
            log_info("keeping %s that table %s refers to",
                     text_quantity(kept, "object", "objects").text, db_text(keys, row, 0));
        collection->referenced += kept;
    }
    PQclear(keys);
    return ok;
}

static bool keep_needed(Job *job, Error *err)
{
    const char *sql = job_sql(job, "collect/keep_needed");
    PGresult *kept = db_query(job->db, sql, DB_ARGS(NULL), err);
    while (kept && db_text(kept, 0, 0)) {
        PGresult *next = db_query(job->db, sql, DB_ARGS(db_text(kept, 0, 0)), err);
        PQclear(kept);
        kept = next;
    }
    const bool ok = kept != NULL;
    PQclear(kept);
    return ok;
}

static bool choose(Db *db, Collection *collection, Error *err)
{
    Job *job = collection->job;
    Ledger ledger = {.config = job->config};
    Corrections corrections = {0};
    bool ok = ledger_read(job, &ledger, &corrections, err) && stage_expired(db, &ledger, err) &&
              db_exec(db, job_sql(job, "collect/plan"), err);
    ledger_free(&ledger);
    free(corrections.items);

    return ok && keep_referenced(collection, err) && keep_needed(job, err) &&
           db_run(db, job_sql(job, "collect/links"), DB_NO_ARGS, &collection->links, err) &&
           db_query_int(db, "SELECT count(*) FROM pg_temp.expired WHERE id = object_id", DB_NO_ARGS,
                        &collection->objects, err);
}

static bool check_side_effects(Job *job, Error *err)
{
    PGresult *changed =
        db_query(job->db, table_checks_sql(job, "collect/side_effects"), DB_NO_ARGS, err);
    if (!changed)
        return false;
    const char *tables = db_text(changed, 0, 0);
    const bool ok = tables == NULL;
    if (!ok) {
        error_set(err, ERROR_USAGE,
                  "the triggers that collecting fires would change or delete other rows, in %s",
                  tables);
        error_hint(err, "nothing was collected; pass --force if that is what they are for");
    }
    PQclear(changed);
    return ok;
}

static bool collect(Db *db, void *context, Error *err)
{
    Collection *collection = context;
    Job *job = collection->job;
    if (!table_checks_run(job, "points", err) || !table_checks_run(job, "collect", err) ||
        !choose(db, collection, err) ||
        (collection->links && !table_checks_ids(job, TABLE_LINK_BASES, err)))
        return false;
    if (job->dry_run || !collection->objects)
        return true;
    /*
     * Once the rows are gone, nothing shows that their ids are taken, so advance the sequences now.
     */
    if (db_exec(db, "SELECT rota_awards.skip_used_ids()", err) &&
        db_exec(db, job_sql(job, "collect/move"), err))
        return (cli_has(&job->args, "force") || check_side_effects(job, err)) &&
               site_lock_expire_snapshots(db, err);
    if (error_is_sqlstate(err, "23503"))
        error_hint(err, "nothing was collected; remove that reference first");
    return false;
}

static bool run_collect(Job *job, Error *err)
{
    Collection collection = {.job = job};
    if (!site_sql_open(job, true, err) ||
        !site_lock_transaction(
            job,
            job_sql_with(job, "collect/lock", (const SqlPiece[]){{"site_lock", SITE_LOCK}, {0}}),
            collect, &collection, err))
        return false;
    job_set_count(job, "objects", collection.objects);
    job_set_count(job, "links", collection.links);
    job_set_count(job, "referenced", collection.referenced);
    job_summary(job, "%s %s and %s", job->dry_run ? "would collect" : "collected",
                text_quantity(collection.objects, "object", "objects").text,
                text_quantity(collection.links, "link", "links").text);
    return true;
}

static const Option options[] = {
    {"force", .help = "collect even if the site's triggers then change other rows"},
    {0},
};

const JobCommand awards_collect_command = {
    .command =
        {"collect", .summary = "Remove old objects whose points have faded away",
         .details =
             "Their rows move to the tables rota_awards.collected_*, which replay "
             "also reads,\nso no survivor's points change. Whatever another table refers to stays.",
         .options = {options}},
    .run = run_collect,
    .writes = true,
};
