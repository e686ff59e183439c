/*
 * The rebuild and verify commands. Both compare the summary table with the votes. verify then
 * reports the differences, while rebuild repairs them.
 */
#include "jobs/votes/commands.h"
#include "jobs/votes/config/votes_config.h"
#include "jobs/votes/tables/repair.h"

#include "common/base/log.h"

#include <inttypes.h>

/* A key does not cover child tables, so with those a group could have a row in each. */
static bool check_key(Job *job, const TableExtras *extras, Error *err)
{
    const SummaryTable *names = &votes_config_of(job)->tables.summary;
    bool is_unique = false;
    if (!db_query_bool(job->db, job_sql(job, "rebuild/is_unique"),
                       DB_ARGS(sql_quote_table(&job->arena, names->table), names->group),
                       &is_unique, err))
        return false;
    const TableExtra *uncovered =
        table_extras_find(extras, EXTRA_CHILD_TABLE | (is_unique ? 0 : EXTRA_VIEW));
    if (uncovered) {
        error_set(err, ERROR_USAGE, "%s may hold several rows for a group: it has no key on %s",
                  names->table, uncovered->description);
        return error_hint(err, "name a plain or partitioned table under tables.summary in "
                               "jobs/votes.yaml");
    }
    if (is_unique)
        return true;
    error_set(err, ERROR_USAGE, "%s may hold several rows for a group", names->table);
    return error_hint(err, "make \"%s\" its primary key, and not a deferrable one", names->group);
}

static bool make_plan(Job *job, CountPlan *plan, Error *err)
{
    SummaryRules *rules = &plan->rules;
    const VotesConfig *config = job->config;
    TableShape shape;
    if (!votes_config_read_formula(job, &config->rebuild.scoring, &rules->formula, err) ||
        !votes_tables_open(job, err) || !votes_tables_check_votes(job, err) ||
        !votes_tables_check_summary(job, &shape, err) || !check_key(job, &shape.extras, err) ||
        !votes_tables_plan_counts(job, &plan->counts, err))
        return false;
    plan->extras = shape.extras;
    rules->keeps_rows =
        table_extras_find(&shape.extras, EXTRAS_HARMED_BY_DELETE | EXTRA_AUTOMATIC_COLUMN) != NULL;
    rules->ignores_missing = config->rebuild.missing_rows == MISSING_ROWS_IGNORE;
    rules->tolerance = shape.score_tolerance;
    rules->ignore_score = shape.score_is_generated;
    if (rules->ignore_score && (cli_has(&job->args, "score") || cli_has(&job->args, "z")))
        log_warn("the formula has no effect: %s generates its own scores",
                 config->tables.summary.table);
    return true;
}

/* A table without votes is more often the wrong table than a site that has lost them all. */
static bool check_votes_are_plausible(Job *job, const SummaryDiff *diff, Error *err)
{
    if (diff->has_upvotes)
        return true;
    const char *at_risk = NULL;
    for (size_t i = 0; i < diff->differences.count; i++) {
        const SummaryRow *stored = &diff->differences.items[i].stored;
        if (stored->ups > 0 || (stored->total > 0 && !diff->votes))
            at_risk = votes_config_of(job)->tables.summary.table;
    }
    return votes_tables_check_without_upvotes(job, diff->votes, at_risk, err);
}

/* Returns the column that a new row would leave empty, or NULL if rows may be created. */
static const TableExtra *find_unfilled_column(const Job *job, const CountPlan *plan)
{
    const bool is_forced = votes_config_of(job)->rebuild.missing_rows == MISSING_ROWS_CREATE;
    return is_forced ? NULL : table_extras_find(&plan->extras, EXTRA_COLUMN);
}

/* Moves the groups that have no row from `differences` to `missing`. */
static void take_missing(Differences *differences, Differences *missing)
{
    size_t kept = 0;
    for (size_t i = 0; i < differences->count; i++) {
        if (differences->items[i].fault == FAULT_MISSING)
            summary_diff_add(missing, &differences->items[i]);
        else
            differences->items[kept++] = differences->items[i];
    }
    differences->count = kept;
}

static bool fail_for_missing(const Job *job, const Differences *missing, const TableExtra *column,
                             Error *err)
{
    error_set(err, ERROR_FAILED,
              "%s votes but no row in %s, such as group %" PRId64
              ", and a new row would have nothing for %s",
              text_quantity((int64_t)missing->count, "group has", "groups have").text,
              votes_config_of(job)->tables.summary.table, missing->items[0].group,
              column->description);
    return error_hint(err, "add the rows or delete their votes, or set rebuild.missing_rows in "
                           "jobs/votes.yaml to create or ignore");
}

/* Repairs the differences, and replaces them with those that were still there under the lock. */
static bool repair(Job *job, const CountPlan *plan, bool creates_rows, SummaryDiff *diff,
                   Error *err)
{
    int64_t batch_size = votes_config_of(job)->rebuild.batch_size;
    cli_read(&job->args, "batch-size", &batch_size);
    Differences repaired = {0};
    const bool ok = repair_groups(job, plan, &diff->differences, (size_t)batch_size, creates_rows,
                                  &repaired, err);
    free(diff->differences.items);
    diff->differences = repaired;
    return ok;
}

static bool rebuild(Job *job, const CountPlan *plan, SummaryDiff *diff, Error *err)
{
    const TableExtra *unfilled = find_unfilled_column(job, plan);
    const bool creates_rows = !unfilled && !plan->rules.ignores_missing;
    if (!check_votes_are_plausible(job, diff, err) ||
        (diff->differences.count && !repair_check_table(job, plan, creates_rows, err)))
        return false;

    Differences missing = {0};
    if (unfilled)
        take_missing(&diff->differences, &missing);
    const bool finished = job->dry_run || repair(job, plan, creates_rows, diff, err);
    const bool ok = finished && (!missing.count || fail_for_missing(job, &missing, unfilled, err));
    free(missing.items);
    if (ok || diff->differences.count)
        summary_diff_report(job, diff, cli_integer(&job->args, "limit"),
                            job->dry_run ? "would repair"
                            : finished   ? "repaired"
                                         : "stopped after repairing");
    return ok;
}

static bool run_rebuild(Job *job, Error *err)
{
    CountPlan plan;
    SummaryDiff diff = {0};
    const bool ok = make_plan(job, &plan, err) && summary_diff_find(job, &plan, &diff, err) &&
                    rebuild(job, &plan, &diff, err);
    free(diff.differences.items);
    return ok;
}

static bool run_verify(Job *job, Error *err)
{
    CountPlan plan;
    SummaryDiff diff = {0};
    bool ok = make_plan(job, &plan, err) && summary_diff_find(job, &plan, &diff, err) &&
              (diff.has_upvotes || votes_tables_check_without_upvotes(job, diff.votes, NULL, err));
    if (ok)
        summary_diff_report(job, &diff, cli_integer(&job->args, "limit"), "found");
    if (ok && diff.differences.count) {
        error_set(err, ERROR_FAILED, "%s does not match the votes",
                  votes_config_of(job)->tables.summary.table);
        ok = error_hint(err, "run \"rota-votes rebuild\" with the same settings and formula");
    }
    free(diff.differences.items);
    return ok;
}

static const Option rebuild_options[] = {
    {"batch-size", "N", .help = "the most groups to repair in one transaction",
     .type = CONFIG_BATCH_TYPE},
    {"force", .help = "go on even if there are no votes, or none is an upvote"},
    {0},
};

const JobCommand votes_rebuild_command = {
    .command = {"rebuild", .summary = "Make each group's totals and score match its votes",
                .details = "Only rows that differ are written. The site may go on voting.",
                .options = {rebuild_options, job_limit_options, votes_config_score_options}},
    .run = run_rebuild,
    .writes = true,
};

const JobCommand votes_verify_command = {
    .command = {"verify", .summary = "List the groups whose totals or score differ from the votes",
                .details = "Changes nothing, and exits 1 if there are any.",
                .options = {job_limit_options, votes_config_score_options}},
    .run = run_verify,
};
