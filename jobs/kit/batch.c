/* Takes a batched update through its stages, which batch/run.h describes. */
#include "jobs/kit/batch.h"

#include "common/base/log.h"
#include "common/text/tojson.h"
#include "jobs/kit/batch/earlier_writers.h"
#include "jobs/kit/batch/hazards.h"
#include "jobs/kit/batch/run.h"

/* A dry run calls a snapshot old if it lasts this long. */
#define OLD_SNAPSHOT_AGE (200 * MILLISECOND)

const Option batch_options[] = {
    {"jobs", "N", "connections that write", {VALUE_INTEGER, 1, 32}, "1"},
    {"max-rate",
     "ROWS",
     "write at most this many rows a second; 0 for no limit",
     {VALUE_INTEGER, 0, 1e9}},
    {"max-replica-lag",
     "DURATION",
     "pause while a standby is further behind; 0 for no limit",
     {VALUE_DURATION}},
    {"lock-deadline",
     "DURATION",
     "how long to wait for locked rows and open writers",
     {VALUE_DURATION},
     "10m"},
    {0},
};

BatchLimits batch_read_limits(const Args *args)
{
    return (BatchLimits){
        .jobs = cli_integer(args, "jobs"),
        .max_rate = cli_integer(args, "max-rate"),
        .max_replica_lag = cli_integer(args, "max-replica-lag"),
        .lock_deadline = cli_integer(args, "lock-deadline"),
    };
}

/* Makes the plan, and every check that needs no write. */
static bool inspect(BatchRun *run, Error *err)
{
    BatchSession *reader = &run->reader;
    return batch_plan_make(&run->plan, reader, err) &&
           partitions_read(&run->parts, &run->plan, reader, err) &&
           hazards_check(reader, &run->plan, &run->parts, &run->row_security, err) &&
           batch_plan_check_sql(&run->plan, reader, err) &&
           dependencies_find(&run->dependencies, reader, &run->plan, &run->parts, err) &&
           dependencies_warn_of_timezone(&run->dependencies, reader, err) &&
           hot_obstacles_find_indexes(&run->obstacles, reader, &run->plan, &run->parts, err);
}

static bool open_writers(BatchRun *run, const char *conninfo, Error *err)
{
    const size_t wanted = run->spec->dry_run ? 1 : (size_t)MAX(run->spec->limits.jobs, 1);
    run->writers = mem_alloc(wanted, sizeof *run->writers);
    while (run->writer_count < wanted) {
        BatchWriter *writer = &run->writers[run->writer_count++];
        if (!batch_writer_open(writer, &run->shared, conninfo, err))
            return false;
        sql_array_add(&run->obstacles.ours, DB_INT(db_backend_pid(writer->session.db)));
    }
    return true;
}

static const char **copy_texts(Arena *arena, const char **texts, size_t count)
{
    const char **copy = arena_alloc(arena, count, sizeof *copy);
    for (size_t i = 0; i < count; i++)
        copy[i] = arena_strdup(arena, texts[i]);
    return copy;
}

static bool dry_run(BatchRun *run, Arena *arena, BatchResult *result, Error *err)
{
    const Duration second_check = clock_monotonic() + OLD_SNAPSHOT_AGE;
    if (!hot_obstacles_find_snapshots(&run->obstacles, &run->reader, err) ||
        !sweep_count(run, &result->updated, err))
        return false;
    if (run->obstacles.holders.length &&
        !(batch_session_pause(&run->reader, second_check - clock_monotonic(), err) &&
          hot_obstacles_find_snapshots(&run->obstacles, &run->reader, err)))
        return false;

    if (result->updated && run->dependencies.reads_written_column)
        log_warn("the update reads a column of %s that it writes, so a real run may make further "
                 "rows stale, and update those too",
                 run->plan.name);

    const Trial *trial = &run->writers->trial;
    const size_t width = run->plan.assignment_count;
    result->examples = arena_alloc(arena, trial->count, sizeof *result->examples);
    for (const BatchExample *from = trial->examples; result->example_count < trial->count; from++)
        result->examples[result->example_count++] =
            (BatchExample){arena_strdup(arena, from->key), copy_texts(arena, from->before, width),
                           copy_texts(arena, from->after, width)};
    return true;
}

static bool start_pass(BatchRun *run, BatchResult *result, Error *err)
{
    Position start;
    if (!position_load(&run->position, &run->reader, &run->plan, &run->parts, &start, err))
        return false;
    result->resumed = start.part || start.page;
    if (result->resumed) {
        int64_t done = start.page;
        for (size_t i = 0; i < start.part; i++)
            done += run->parts.items[i].pages;
        log_info("resuming at page %s of %s", text_count(done).text,
                 text_count(run->parts.pages).text);
    }
    return pass_run(run, start, err);
}

static bool fail_as_open(const BatchRun *run, const char *who, Error *err)
{
    error_set(err, ERROR_FAILED,
              "%s was writing when this run began and has not finished after %s, so its rows may "
              "be stale",
              who, duration_format(run->spec->limits.lock_deadline).text);
    return error_hint(err, "run this again when that has ended, or raise --lock-deadline");
}

static bool update(BatchRun *run, BatchResult *result, Error *err)
{
    Buf writers = {0};
    Buf open = {0};
    const bool ok = earlier_writers_list(&run->reader, &run->parts, &writers, err) &&
                    start_pass(run, result, err) &&
                    earlier_writers_wait(&run->reader, &writers, &run->wait_left, &open, err) &&
                    sweep_run(run, &result->locked, err) &&
                    (!open.length || fail_as_open(run, open.data, err)) &&
                    position_remove(&run->position, err);
    result->updated = run->shared.updated;
    buf_free(&writers);
    buf_free(&open);
    return ok;
}

bool batch_run(Job *job, const BatchSpec *spec, BatchResult *result, Error *err)
{
    const Duration started = clock_monotonic();
    const char *conninfo = db_conninfo(job->db);
    *result = (BatchResult){0};
    BatchRun run = {
        .spec = spec,
        .label = spec->label ? spec->label : spec->table,
        .shared = {&run.plan,
                   &run.dependencies,
                   {.lock = PTHREAD_MUTEX_INITIALIZER},
                   &run.position.written},
        .obstacles = {.arena = &job->arena, .warn = !spec->dry_run},
        .wait_left = spec->limits.lock_deadline,
        .passes = 1,
    };
    const bool ok =
        batch_session_open(&run.reader, conninfo, spec, &run.shared.halted, err) &&
        inspect(&run, err) && open_writers(&run, conninfo, err) &&
        (spec->dry_run ? dry_run(&run, &job->arena, result, err) : update(&run, result, err));
    if (!ok && err->kind == ERROR_CONNECTION && result->updated)
        error_hint(err, "run this again: it resumes near where it was");
    result->row_security = run.row_security;
    result->obstacles = run.obstacles.found;
    result->elapsed = clock_monotonic() - started;

    for (size_t i = 0; i < run.writer_count; i++)
        batch_writer_close(&run.writers[i]);
    free(run.writers);
    buf_free(&run.obstacles.holders);
    buf_free(&run.obstacles.ours);
    partitions_free(&run.parts);
    batch_plan_free(&run.plan);
    batch_session_close(&run.reader);
    return ok;
}

void batch_report(Job *job, const BatchResult *result)
{
    job_set_count(job, "updated", result->updated);
    job_set_count(job, "locked", result->locked);
    job_set(job, "resumed", json_boolean(result->resumed));
    job_set(job, "seconds", tojson_number(duration_seconds(result->elapsed)));
    job_set(job, "hot_obstacles", tojson_texts(result->obstacles));
}
