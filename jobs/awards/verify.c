/* The `verify` command, which recomputes every cache and lists those that differ. */
#include "common/cli/table.h"
#include "common/text/tojson.h"
#include "jobs/awards/commands.h"
#include "jobs/awards/ledger/comparison.h"
#include "jobs/awards/site_sql.h"

static const char *const column_names[COLUMN_COUNT] = {
    "current_up_points",
    "current_meh_points",
    "current_down_points",
    "remaining_entitlement",
    "current_ceremony",
    "amended_id",
    "deleted",
    "is_latest_version",
    "has_owners",
};

static json_t *column_value(const Cache *cache, Column column)
{
    switch (column) {
    case COLUMN_UP:
        return tojson_number(cache->balance.up);
    case COLUMN_MEH:
        return tojson_number(cache->balance.meh);
    case COLUMN_DOWN:
        return tojson_number(cache->balance.down);
    case COLUMN_REMAINING:
        return tojson_number(cache->balance.remaining);
    case COLUMN_CEREMONY:
        return json_integer(cache->ceremony);
    case COLUMN_AMENDED_ID:
        return cache->amended_id == LEDGER_NO_ID ? json_null() : json_integer(cache->amended_id);
    case COLUMN_DELETED:
        return json_boolean(cache->deleted);
    case COLUMN_IS_LATEST_VERSION:
        return json_boolean(cache->is_latest_version);
    default:
        return json_boolean(cache->has_owners);
    }
}

static void add_difference(json_t *list, const char *record, int64_t id, const char *column,
                           json_t *stored, json_t *replayed)
{
    json_array_append_new(list,
                          json_pack("{ss sI ss so so}", "record", record, "id", (json_int_t)id,
                                    "column", column, "stored", stored, "expected", replayed));
}

static void add_flag(json_t *list, int64_t id, const char *column, bool stored, bool replayed)
{
    if (stored != replayed)
        add_difference(list, "link", id, column, json_boolean(stored), json_boolean(replayed));
}

/* Returns every difference in the first `limit` records that have any. */
static json_t *list_differences(const Comparison *comparison, int64_t limit)
{
    json_t *list = json_array();
    for (size_t i = 0; i < comparison->corrections.count && limit > 0; i++, limit--) {
        const Correction *link = &comparison->corrections.items[i];
        const LinkFlags *have = &link->stored;
        const LinkFlags *want = &link->replayed;
        add_flag(list, link->id, "deleted", have->deleted, want->deleted);
        add_flag(list, link->id, "approved_parent", have->approved_parent, want->approved_parent);
        add_flag(list, link->id, "approved_child", have->approved_child, want->approved_child);
    }
    for (size_t i = 0; i < comparison->ledger.count && limit > 0; i++) {
        const Object *object = &comparison->ledger.objects[i];
        const ColumnSet differing = comparison_differences(comparison, object);
        Cache stored = object->stored;
        stored.balance = ledger_stored_balance(&comparison->ledger, object);
        for (Column column = 0; column < COLUMN_COUNT; column++)
            if (differing & COLUMN_BIT(column))
                add_difference(list, "object", object->id, column_names[column],
                               column_value(&stored, column),
                               column_value(&object->replayed, column));
        limit -= differing != 0;
    }
    return list;
}

static void print_differences(const json_t *list)
{
    static const char *const keys[] = {"record", "id", "column", "stored", "expected"};
    Table table;
    table_init(&table,
               (const char *const[]){"RECORD", ">ID", "COLUMN", ">STORED", ">EXPECTED", NULL});
    for (size_t row = 0; row < json_array_size(list); row++) {
        for (size_t i = 0; i < ARRAY_LEN(keys); i++) {
            const json_t *value = json_object_get(json_array_get(list, row), keys[i]);
            char *text = json_dumps(value, JSON_ENCODE_ANY | JSON_REAL_PRECISION(12));
            table_add(&table, "%s", json_is_string(value) ? json_string_value(value) : text);
            free(text);
        }
    }
    table_print(&table);
}

static bool report_verdict(Job *job, const Comparison *comparison, Error *err)
{
    const int64_t links = (int64_t)comparison->corrections.count;
    const int64_t limit = cli_integer(&job->args, "limit");
    json_t *list = list_differences(comparison, limit ? limit : INT64_MAX);
    if (!job->json && json_array_size(list))
        print_differences(list);
    const char *all = comparison_report(comparison, job);
    job_set_count(job, "checked", (int64_t)comparison->ledger.count + comparison->ledger.links);
    job_set_count(job, "wrong", comparison->wrong_objects + links);
    job_set_count(job, "wrong_objects", comparison->wrong_objects);
    job_set_count(job, "wrong_links", links);
    job_set(job, "differences", list);

    if (!comparison->wrong_objects && !links) {
        job_summary(job, "the caches of %s agree with a replay", all);
        return true;
    }
    job_summary(job, "of %s, %s differ from a replay", all,
                comparison_counts(job, comparison->wrong_objects, links));
    error_set(err, ERROR_FAILED, "the caches differ from the ledger");
    return error_hint(err, "\"rota-awards replay\" repairs them");
}

static bool run_verify(Job *job, Error *err)
{
    Comparison comparison = {0};
    const bool ok = site_sql_open(job, false, err) && job_begin_snapshot(job, err) &&
                    comparison_make(&comparison, job, err);
    db_rollback(job->db);
    const bool agrees = ok && report_verdict(job, &comparison, err);
    comparison_free(&comparison);
    return agrees;
}

const JobCommand awards_verify_command = {
    .command = {"verify", .summary = "Compare the caches with a replay",
                .details = "It changes nothing, blocks nobody, and exits 1 on a difference.",
                .options = {job_limit_options}},
    .run = run_verify,
};
