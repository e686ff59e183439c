/* The command verify, which runs the checks in sql/archive/verify/ on each shard. */
#include "common/cli/table.h"
#include "common/text/tojson.h"
#include "jobs/archive/commands.h"
#include "jobs/archive/shard_catalog.h"
#include "jobs/archive/shard_tables.h"
#include "jobs/kit/progress.h"

typedef struct {
    Job *job;
    const ShardSpec *shard;
    json_t *violations;
    int64_t total;
} Verifier;

/* Runs sql/archive/verify/<name>.sql, whose rows are an invariant and a place that breaks it. */
static bool check(Verifier *verifier, const char *name, const SqlPiece *pieces, Error *err)
{
    Job *job = verifier->job;
    const char *body =
        shard_sql_file(job, verifier->shard, arena_printf(&job->arena, "verify/%s", name), pieces);
    const char *sql = arena_printf(&job->arena,
                                   "SELECT invariant, count(*), left(min(place), 200) "
                                   "FROM (%s) AS broken (invariant, place) "
                                   "WHERE invariant IS NOT NULL GROUP BY 1 ORDER BY 1",
                                   body);
    PGresult *rows = db_query(job->db, sql, DB_NO_ARGS, err);
    if (!rows)
        return shard_tables_explain_denial(err) ||
               error_prefix(err, "shard %s", verifier->shard->name);
    for (int i = 0; i < PQntuples(rows); i++) {
        verifier->total += db_int(rows, i, 1);
        json_array_append_new(verifier->violations,
                              json_pack("{sssssIso}", "shard", verifier->shard->name, "invariant",
                                        db_text(rows, i, 0), "count",
                                        (json_int_t)db_int(rows, i, 1), "example",
                                        tojson_text(db_text(rows, i, 2))));
    }
    PQclear(rows);
    return true;
}

static bool check_columns(Verifier *verifier, Error *err)
{
    Arena *arena = &verifier->job->arena;
    const SqlPiece pieces[] = {
        {"expected",
         columns_sql(arena, shard_columns(arena, verifier->shard), ", (${label}, '${type}')", "")},
        {0},
    };
    return check(verifier, "columns", pieces, err);
}

static bool check_constraint(Verifier *verifier, size_t number, Error *err)
{
    Arena *arena = &verifier->job->arena;
    const Columns columns = shard_constraint(verifier->shard, number);
    const SqlPiece pieces[] = {
        {"invariant", number ? "'unique_overlap'" : "'key_overlap'"},
        {"names", columns_sql(arena, columns, "${name}, ", "")},
        {"labels", columns_sql(arena, columns, "${label}, ", "")},
        {"present", columns_sql(arena, columns, " AND ${name} IS NOT NULL", "")},
        {0},
    };
    return check(verifier, "overlaps", pieces, err);
}

static bool check_rows(Verifier *verifier, Error *err)
{
    Arena *arena = &verifier->job->arena;
    const ShardSpec *shard = verifier->shard;
    Buf unexplained = {0};
    for (size_t i = 0; i < shard_constraint_count(shard); i++)
        buf_printf(&unexplained,
                   "\n  AND NOT EXISTS (SELECT FROM %s AS next "
                   "WHERE lower(next.period) = upper(s.period)%s)",
                   shard_sql_table(verifier->job, shard, ""),
                   columns_match(arena, shard_constraint(shard, i), "next", "s"));
    const SqlPiece pieces[] = {
        {"place", arena_printf(arena, "ROW(%ss.period)::text",
                               columns_sql(arena, shard->key, "s.${name}, ", ""))},
        {"key_missing", columns_sql(arena, shard->key, " OR ${name} IS NULL", "")},
        {"same_key", columns_match(arena, shard->key, "next", "s")},
        {"same_data",
         columns_sql(arena, shard->data, " AND next.${name} IS NOT DISTINCT FROM s.${name}", "")},
        {"unexplained", arena_adopt(arena, buf_take(&unexplained))},
        {0},
    };
    return check(verifier, "rows", pieces, err);
}

static bool check_shard(Verifier *verifier, const ShardSpec *shard, Error *err)
{
    verifier->shard = shard;
    const int64_t before = verifier->total;
    if (!check_columns(verifier, err))
        return false;
    if (verifier->total > before)
        return true; /* the other checks would not even run */
    for (size_t i = 0; i < shard_constraint_count(shard); i++)
        if (!check_constraint(verifier, i, err))
            return false;
    if (!check_rows(verifier, err))
        return false;
    if (!shard_is_list(shard))
        return true;
    const SqlPiece pieces[] = {
        {"list_id", shard_sql_list_id(verifier->job, shard, "\"offset\"")},
        {0},
    };
    return check(verifier, "lists", pieces, err);
}

static void print_violations(const json_t *violations)
{
    Table table;
    table_init(&table, (const char *const[]){"SHARD", "INVARIANT", ">COUNT", "EXAMPLE", NULL});
    for (size_t i = 0; i < json_array_size(violations); i++) {
        const json_t *each = json_array_get(violations, i);
        table_add(&table, "%s", json_string_value(json_object_get(each, "shard")));
        table_add(&table, "%s", json_string_value(json_object_get(each, "invariant")));
        table_add(&table, "%s",
                  text_count(json_integer_value(json_object_get(each, "count"))).text);
        table_add(&table, "%s", json_string_value(json_object_get(each, "example")));
    }
    table_print(&table);
}

static bool run_verify(Job *job, Error *err)
{
    Shards layout;
    /* Every join is of whole tables, and a shard that was just loaded has no statistics. */
    if (!shard_catalog_open(job, &layout, err) || !job_begin_snapshot(job, err) ||
        !db_exec(job->db, "SET LOCAL enable_nestloop = off", err))
        return false;

    Verifier verifier = {.job = job, .violations = json_array()};
    Progress progress;
    progress_start(&progress, "verifying", (int64_t)layout.count, "shards");
    bool ok = true;
    int64_t wrong = 0;
    for (size_t i = 0; ok && i < layout.count; i++) {
        const int64_t before = verifier.total;
        ok = check_shard(&verifier, &layout.items[i], err);
        wrong += verifier.total > before;
        progress_add(&progress, 1);
    }
    progress_finish(&progress);
    db_rollback(job->db);
    if (!ok) {
        json_decref(verifier.violations);
        return false;
    }

    if (verifier.total && !job->json)
        print_violations(verifier.violations);
    job_set_count(job, "checked", (int64_t)layout.count);
    job_set_count(job, "wrong", wrong);
    job_set_count(job, "violations", verifier.total);
    job_set(job, "differences", verifier.violations);
    job_summary(job, "checked %s: %s", text_quantity((int64_t)layout.count, "shard", "shards").text,
                text_quantity(verifier.total, "violation", "violations").text);
    if (!verifier.total)
        return true;
    error_set(err, ERROR_FAILED, "the archive breaks its invariants");
    return error_hint(err, "something else has changed these tables; docs/archive.md explains "
                           "each invariant");
}

const JobCommand archive_verify_command = {
    .command = {"verify", .summary = "Check every invariant of the shards and lists",
                .details = "Changes nothing, and exits 1 if one is broken."},
    .run = run_verify,
};
