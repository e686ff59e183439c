/* rebuild and verify, which differ in what they do about a difference. */
#include "jobs/votes/commands.h"
#include "jobs/votes/config.h"
#include "jobs/votes/rebuild/repair.h"

#include "common/base/log.h"

static bool check_key(Job *job, Error *err)
{
    const SummaryTable *names = &config_of(job)->tables.summary;
    bool is_unique = false;
    if (!db_query_bool(job->db, job_sql(job, "rebuild/is_unique"),
                       DB_ARGS(sql_quote_table(&job->arena, names->table), names->group),
                       &is_unique, err))
        return false;
    if (is_unique)
        return true;
    error_set(err, ERROR_USAGE, "%s may hold several rows for a group", names->table);
    return error_hint(err, "make \"%s\" its primary key, and not a deferrable one", names->group);
}

static bool read_method(Job *job, Method *method, Error *err)
{
    TallyRules *rules = &method->rules;
    const Config *config = job->config;
    Shape shape;
    if (!config_read_formula(job, &config->rebuild.scoring, &rules->formula, err) ||
        !tables_open(job, err) || !tables_check_votes(job, err) ||
        !tables_check_summary(job, &shape, err) || !check_key(job, err) ||
        !tables_plan_counts(job, &method->counts, err))
        return false;
    rules->tolerance = shape.score_tolerance;
    rules->ignore_score = shape.score_is_generated;
    if (rules->ignore_score && (cli_has(&job->args, "score") || cli_has(&job->args, "z")))
        log_warn("the formula has no effect: %s generates its own scores",
                 config->tables.summary.table);
    return true;
}

/* Replaces the survey's suspects with what turned out to be wrong. */
static bool repair(Job *job, const Method *method, Survey *survey, Error *err)
{
    int64_t batch_size = config_of(job)->rebuild.batch_size;
    cli_read(&job->args, "batch-size", &batch_size);
    Differences repaired = {0};
    const bool ok =
        repair_groups(job, method, &survey->differences, (size_t)batch_size, &repaired, err);
    free(survey->differences.items);
    survey->differences = repaired;
    return ok;
}

static bool run_rebuild(Job *job, Error *err)
{
    Method method;
    Survey survey = {0};
    const bool surveyed = read_method(job, &method, err) && survey_take(job, &method, &survey, err);
    const bool ok = surveyed && (job->dry_run || repair(job, &method, &survey, err));
    if (ok || (surveyed && survey.differences.count))
        survey_report(job, &survey, cli_integer(&job->args, "limit"),
                      job->dry_run ? "would repair"
                      : ok         ? "repaired"
                                   : "stopped after repairing");
    free(survey.differences.items);
    return ok;
}

static bool run_verify(Job *job, Error *err)
{
    Method method;
    Survey survey = {0};
    bool ok = read_method(job, &method, err) && survey_take(job, &method, &survey, err);
    if (ok)
        survey_report(job, &survey, cli_integer(&job->args, "limit"), "found");
    if (ok && survey.differences.count) {
        error_set(err, ERROR_FAILED, "%s does not match the votes",
                  config_of(job)->tables.summary.table);
        ok = error_hint(err, "run \"rota-votes rebuild\" with the same settings and formula");
    }
    free(survey.differences.items);
    return ok;
}

static const Option rebuild_options[] = {
    {"batch-size", "N", .help = "the most groups to repair in one transaction",
     .type = CONFIG_BATCH_TYPE},
    {0},
};

const JobCommand rebuild_command = {
    .command = {"rebuild", .summary = "Make each group's totals and score match its votes",
                .details = "Only rows that differ are written. The site may go on voting.",
                .options = {rebuild_options, job_limit_options, config_score_options}},
    .run = run_rebuild,
    .writes = true,
};

const JobCommand verify_command = {
    .command = {"verify", .summary = "List the groups whose totals or score differ from the votes",
                .details = "Changes nothing, and exits 1 if there are any.",
                .options = {job_limit_options, config_score_options}},
    .run = run_verify,
};
