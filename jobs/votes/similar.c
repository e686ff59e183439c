/*
 * The similar command, which computes "liked X, also liked Y" for every group, or prints one
 * group's list.
 *
 * A full run takes the lock for its shard, and loads every vote into a Matrix. Worker threads then
 * compute the lists a page at a time, while this thread compares the previous page with the table
 * and writes the lists that changed. All pages are written in one transaction.
 */
#include "jobs/kit/copy.h"
#include "jobs/kit/progress.h"
#include "jobs/votes/commands.h"
#include "jobs/votes/config/votes_config.h"
#include "jobs/votes/ranking.h"
#include "jobs/votes/tables/list_writer.h"
#include "jobs/votes/tables/shard_lock.h"

#include <inttypes.h>
#include <sched.h>
#include <unistd.h>

enum {
    PROGRESS_STEP = 16384
};

/* The settings for this run, after the flags have overridden them. */
typedef struct {
    ListRules rules;
    Shard shard;
    int64_t memory_limit;
    size_t threads;
} Request;

static size_t count_cores(void)
{
    /* Under Slurm or taskset, the process may use only some of the cores. */
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) == 0)
        return (size_t)CPU_COUNT(&allowed);
    return (size_t)MAX(sysconf(_SC_NPROCESSORS_ONLN), 1);
}

static bool read_request(Job *job, Request *request, Error *err)
{
    const Args *args = &job->args;
    VotesConfig *config = job->config;
    cli_read(args, "top", &config->similar.top);
    cli_read(args, "min-score", &config->similar.min_score);
    cli_read(args, "audience", &config->similar.audience);
    cli_read(args, "memory-limit", &config->similar.memory_limit);
    cli_read(args, "jobs", &config->similar.jobs);
    *request = (Request){
        .rules = {.audience = config->similar.audience,
                  .top = (uint32_t)config->similar.top,
                  .min_score = config->similar.min_score},
        .shard = SHARD_WHOLE,
        .memory_limit = config->similar.memory_limit,
        .threads = config->similar.jobs ? (size_t)config->similar.jobs : count_cores(),
    };

    const char *shard = cli_text(args, "shard");
    if (shard && cli_has(args, "group")) {
        error_set(err, ERROR_USAGE, "--group and --shard both choose the groups");
        return error_hint(err, "give one of them");
    }
    return (!shard || shard_parse(shard, &request->shard, err)) &&
           votes_config_read_formula(job, &config->similar.scoring, &request->rules.formula, err);
}

static bool check_room(const MatrixBuilder *builder, const Request *request, Error *err)
{
    if (builder->count == MATRIX_MOST_VOTES)
        return error_set(err, ERROR_FAILED, "there are too many votes: the most is %s",
                         text_count(MATRIX_MOST_VOTES - 1).text);
    if (matrix_peak_bytes(builder) <= request->memory_limit)
        return true;
    error_set(err, ERROR_FAILED, "the memory limit of %s holds only the first %s votes",
              text_size(request->memory_limit).text, text_count((int64_t)builder->count - 1).text);
    return error_hint(err, "raise --memory-limit: allow 12 bytes for each vote, and 48 for each "
                           "user and group; every shard needs all the votes");
}

static bool has_upvote(const Matrix *matrix)
{
    for (uint32_t at = 0; at < matrix->vote_count; at++)
        if (cell_is_up(matrix->users.cells[at]))
            return true;
    return false;
}

/*
 * `sql` is a COPY of user, group and whether the vote is up. The caller frees `matrix` even after a
 * failure.
 */
static bool load_votes(Job *job, const char *sql, const Request *request, Matrix *matrix,
                       Error *err)
{
    Progress progress;
    progress_start(&progress, "loading", 0, "votes");
    MatrixBuilder builder = {0};
    CopyOut out;
    bool more = false;
    bool ok = copy_out_start(&out, job->db, sql, err);
    while (ok) {
        ok = copy_out_next(&out, &more, err);
        if (!ok || !more)
            break;
        if (copy_is_null(&out, 0) || copy_is_null(&out, 1))
            continue;
        matrix_add(&builder, copy_int(&out, 0), copy_int(&out, 1), copy_bool(&out, 2));
        ok = check_room(&builder, request, err);
        if (builder.count % PROGRESS_STEP == 0)
            progress_add(&progress, PROGRESS_STEP);
    }
    copy_out_close(&out);
    progress_finish(&progress);
    ok = ok && matrix_build(&builder, matrix, err);
    matrix_free_builder(&builder);
    return ok;
}

/*
 * Shortens the lists to the number of groups, and uses fewer threads if the memory limit requires
 * it.
 */
static bool fit_request(Request *request, const Matrix *matrix, Error *err)
{
    request->rules.top = MIN(request->rules.top, MAX(matrix->groups.count, 1));
    for (;; request->threads--) {
        const int64_t needed =
            matrix_bytes(matrix) + list_workers_bytes(matrix, &request->rules, request->threads);
        if (needed <= request->memory_limit)
            return true;
        if (request->threads == 1) {
            error_set(err, ERROR_FAILED, "the votes and lists need %s, past the memory limit of %s",
                      text_size(needed).text, text_size(request->memory_limit).text);
            return error_hint(err, "raise --memory-limit");
        }
    }
}

static void report_list(Job *job, const Matrix *matrix, const ListRules *rules, int64_t id)
{
    uint32_t group = 0;
    uint32_t length = 0;
    Neighbour *items = arena_alloc(&job->arena, rules->top, sizeof *items);
    const bool has_votes = matrix_find_group(matrix, id, &group);
    if (has_votes) {
        Finder *finder = neighbours_new(matrix, rules);
        length = neighbours_find(finder, group, items);
        neighbours_free(finder);
    }

    Ranked *rows = arena_alloc(&job->arena, length, sizeof *rows);
    for (uint32_t at = 0; at < length; at++)
        rows[at] = (Ranked){at + 1, matrix->group_ids[items[at].group], items[at].ups,
                            items[at].total, items[at].score};
    job_set_count(job, "group", id);
    ranking_report(job, "similar", rows, length);
    if (has_votes)
        job_summary(job, "%s similar to group %" PRId64,
                    text_quantity(length, "group is", "groups are").text, id);
    else
        job_summary(job, "nobody has voted on group %" PRId64, id);
}

static bool show_one_list(Job *job, Request *request, Matrix *matrix, Error *err)
{
    const int64_t id = cli_integer(&job->args, "group");
    const SqlPiece pieces[] = {{"id", sql_quote_text(&job->arena, DB_INT(id))}, {0}};
    const char *sql = job_sql_with(job, "similar/load_audience", pieces);
    if (!load_votes(job, sql, request, matrix, err) ||
        !(has_upvote(matrix) ||
          votes_tables_check_without_upvotes(job, matrix->vote_count, NULL, err)) ||
        !fit_request(request, matrix, err))
        return false;
    report_list(job, matrix, &request->rules, id);
    return true;
}

typedef struct {
    const Request *request;
    ListWriter writer;
} Replacement;

static bool replace_lists(Db *db, void *context, Error *err)
{
    (void)db;
    Replacement *replacement = context;
    const Request *request = replacement->request;
    ListWriter *writer = &replacement->writer;
    const Matrix *matrix = writer->matrix;
    writer->groups = writer->lists = writer->rows = writer->changed = 0;

    int64_t groups = 0;
    for (uint32_t group = 0; group < matrix->groups.count; group++)
        groups += shard_has(request->shard, matrix->group_ids[group]);
    Progress progress;
    progress_start(&progress, "listing", groups, "groups");

    ListWorkers *pool =
        list_workers_start(matrix, &request->rules, request->shard, request->threads);
    const Page *page = NULL;
    bool ok = list_workers_next(pool, &page, err);
    while (ok && page) {
        progress_add(&progress, (int64_t)page->count);
        ok = list_writer_write_page(writer, page, err) && list_workers_next(pool, &page, err);
    }
    list_workers_free(pool);
    progress_finish(&progress);
    return ok;
}

static void report_written(Job *job, const ListWriter *writer)
{
    const char *shard = arena_printf(&job->arena, "%" PRId64 "/%" PRId64, writer->shard.number,
                                     writer->shard.count);
    job_set(job, "shard", json_string(shard));
    job_set_count(job, "votes", writer->matrix->vote_count);
    job_set_count(job, "groups", writer->groups);
    job_set_count(job, "lists", writer->lists);
    job_set_count(job, "rows", writer->rows);
    job_set_count(job, "changed", writer->changed);
    job_summary(job, "%s%s with %s from %s; %s %s",
                writer->shard.count > 1 ? arena_printf(&job->arena, "shard %s: ", shard) : "",
                text_quantity(writer->lists, "list", "lists").text,
                text_quantity(writer->rows, "row", "rows").text,
                text_quantity(writer->matrix->vote_count, "vote", "votes").text,
                text_count(writer->changed).text, job->dry_run ? "would change" : "changed");
}

/* Replacing a list deletes its rows, so they must hold nothing but the list. */
static bool check_lists_table(Job *job, TableShape *shape, Error *err)
{
    const VotesConfig *config = job->config;
    return votes_tables_check_similar(job, shape, err) &&
           table_extras_check_delete(&shape->extras, &config->similar.delete_despite,
                                     "similar.delete_despite in jobs/votes.yaml", err) &&
           (job->dry_run || db_require_writable(job->db, err)) &&
           table_extras_check_write(job, shape->extras.table, "DELETE FROM ${similar}", err);
}

/* Without an upvote every list is empty, so the run would delete all that are stored. */
static bool check_votes_are_plausible(Job *job, const Matrix *matrix, Error *err)
{
    if (has_upvote(matrix))
        return true;
    const char *sql = job_expand(job, &job->arena, "SELECT EXISTS (TABLE ${similar})", NULL);
    bool has_lists = false;
    return db_query_bool(job->db, sql, DB_NO_ARGS, &has_lists, err) &&
           votes_tables_check_without_upvotes(
               job, matrix->vote_count,
               has_lists ? votes_config_of(job)->tables.similar.table : NULL, err);
}

static bool write_all_lists(Job *job, Request *request, Matrix *matrix, Error *err)
{
    Replacement replacement = {request, {.job = job, .matrix = matrix, .shard = request->shard}};
    /* Lock before loading, so that the run that writes last has also seen the newest votes. */
    if (!check_lists_table(job, &replacement.writer.shape, err) ||
        !(job->dry_run || shard_lock_acquire(job, request->shard, err)) ||
        !load_votes(job, job_sql(job, "similar/load_votes"), request, matrix, err) ||
        !check_votes_are_plausible(job, matrix, err) || !fit_request(request, matrix, err) ||
        !db_transaction(job->db, replace_lists, &replacement, err))
        return false;
    report_written(job, &replacement.writer);
    return true;
}

static bool run_similar(Job *job, Error *err)
{
    Request request;
    if (!read_request(job, &request, err) || !votes_tables_open(job, err) ||
        !votes_tables_check_votes(job, err))
        return false;
    Matrix matrix = {0};
    const bool ok = cli_has(&job->args, "group") ? show_one_list(job, &request, &matrix, err)
                                                 : write_all_lists(job, &request, &matrix, err);
    matrix_free(&matrix);
    return ok;
}

static const Option similar_options[] = {
    {"group", "ID", .help = "print this group's list, and write nothing", .type = {VALUE_INTEGER}},
    {"top", "N", .help = "the most groups on a list", .type = CONFIG_TOP_TYPE},
    {"min-score", "S", .help = "leave out groups that score less", .type = CONFIG_MIN_SCORE_TYPE},
    {"audience", "WHO", .help = "which of a group's voters count", .type = CONFIG_AUDIENCE_TYPE},
    {"shard", "K/N", .help = "do share K of N; the N shares may run at the same time"},
    {"jobs", "N", .help = "the threads to count on; 0 for one on each core",
     .type = CONFIG_JOBS_TYPE},
    {"memory-limit", "SIZE", .help = "refuse votes that need more memory than this",
     .type = CONFIG_MEMORY_TYPE},
    {"force", .help = "go on even if there are no votes, or none is an upvote"},
    {0},
};

const JobCommand votes_similar_command = {
    .command = {"similar", .summary = "Compute \"liked X, also liked Y\" for every group",
                .details =
                    "The lists are replaced in one transaction. Unless jobs/votes.yaml says\n"
                    "otherwise: --top 10 --min-score 0 --audience all --score binomial_ci\n"
                    "--memory-limit 1GiB.",
                .options = {similar_options, votes_config_score_options}},
    .run = run_similar,
    .writes = true,
};
