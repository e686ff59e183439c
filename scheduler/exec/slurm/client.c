#include "scheduler/exec/slurm/client.h"

#include "common/base/child.h"
#include "common/base/file.h"
#include "common/text/utf8.h"
#include "scheduler/exec/local/spawn.h"
#include "scheduler/exec/slurm/node.h"
#include "scheduler/exec/slurm/relay.h"
#include "scheduler/exec/tree.h"

#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* Slurm's commands give up by themselves after MessageTimeout, which is 10 s unless it is set. */
#define COMMAND_TIMEOUT (2 * MINUTE)
#define COMMAND_TIMEOUT_WITHOUT_RUNNER SECOND

#define MEBIBYTE ((int64_t)1 << 20)

/* The reason comes last, as it is free text. */
#define JOB_FORMAT "--format=job|%A|%T|%N|%r"

enum {
    MAX_OPTIONS = 16
};

/*
 * The commands get only these variables of the runner's, because many others change what they do.
 * With SLURM_JOB_ID srun would join that job, and with SQUEUE_PARTITION squeue could miss ours.
 */
static const char *const runner_variables[] = {
    "PATH", "HOME", "TMPDIR", "LD_LIBRARY_PATH", "SLURM_CONF", "SLURM_CONF_SERVER",
};

/* A task can set these to request what `resources` has no key for. They are passed to srun. */
static const char *const task_variables[] = {
    "SLURM_ACCOUNT", "SLURM_CONSTRAINT",  "SLURM_GPUS",  "SLURM_GRES",
    "SLURM_QOS",     "SLURM_RESERVATION", "SLURM_WCKEY",
};

static const struct {
    const char *state;
    const char *explanation; /* NULL if the job ended by itself */
} final_states[] = {
    {"COMPLETED", NULL},
    {"FAILED", NULL},
    {"CANCELLED", "was cancelled from outside rota"},
    {"TIMEOUT", "reached its time limit"},
    {"DEADLINE", "reached its deadline"},
    {"NODE_FAIL", "lost its node"},
    {"BOOT_FAIL", "was given a node that failed to boot"},
    {"OUT_OF_MEMORY", "ran out of memory"},
    {"PREEMPTED", "was preempted"},
};

static int find_final_state(const SlurmJob *job)
{
    for (size_t i = 0; i < ARRAY_LEN(final_states); i++)
        if (text_equal(job->state, final_states[i].state))
            return (int)i;
    return -1;
}

bool slurm_has_ended(const SlurmJob *job)
{
    return !job->id || find_final_state(job) >= 0;
}

const char *slurm_explain_end(const SlurmJob *job)
{
    const int position = find_final_state(job);
    return position < 0 ? NULL : final_states[position].explanation;
}

static bool parse_job(char *line, SlurmJob *job)
{
    const char *fields[4];
    for (size_t i = 0; i < ARRAY_LEN(fields); i++)
        fields[i] = strsep(&line, "|");
    if (!line || !text_equal(fields[0], "job") || !text_parse_integer(fields[1], &job->id))
        return false;
    text_copy(job->state, sizeof job->state, fields[2]);
    text_copy(job->nodes, sizeof job->nodes, fields[3]);
    Buf reason = {0};
    utf8_add_line(&reason, text_equal(line, "None") ? "" : line, sizeof job->reason - 1);
    text_copy(job->reason, sizeof job->reason, buf_text(&reason));
    buf_free(&reason);
    return true;
}

SlurmJob slurm_parse_jobs(const char *lines)
{
    SlurmJob chosen = {0};
    char *copy = mem_strdup(lines);
    for (char *rest = copy; rest;) {
        SlurmJob job = {0};
        if (parse_job(strsep(&rest, "\n"), &job) && slurm_has_ended(&chosen) &&
            (!slurm_has_ended(&job) || job.id > chosen.id))
            chosen = job;
    }
    free(copy);
    return chosen;
}

const char *slurm_error_text(Arena *arena, const char *printed)
{
    Buf errors = {0};
    for (char *rest = arena_strdup(arena, printed); rest;) {
        const char *line = strsep(&rest, "\n");
        const char *error = strstr(line, "error: ");
        if (error) {
            buf_separate(&errors, "; ");
            buf_add(&errors, error + strlen("error: "));
        }
    }
    Buf line = {0};
    utf8_add_line(&line, errors.length ? errors.data : text_trim(arena_strdup(arena, printed)),
                  TRY_MAX_SUMMARY);
    buf_free(&errors);
    return arena_adopt(arena, buf_take(&line));
}

TextList slurm_options(Arena *arena, const TrySpec *spec)
{
    const Resources *wanted = &spec->resources;
    const char **words = arena_alloc(arena, MAX_OPTIONS, sizeof *words);
    size_t count = 0;
    words[count++] = arena_printf(arena, "--job-name=%s", spec->id);
    words[count++] = arena_printf(arena, "--comment=%s.%s", spec_variable(spec, "ROTA_DAG", ""),
                                  spec_variable(spec, "ROTA_TASK", ""));
    words[count++] = "--nodes=1";
    words[count++] = "--ntasks=1";
    words[count++] = "--mpi=none";
    words[count++] = "--chdir=/"; /* for a missing cwd, Slurm would silently use /tmp */
    if (wanted->cpus)
        words[count++] = arena_printf(arena, "--cpus-per-task=%" PRId64, wanted->cpus);
    if (wanted->memory)
        words[count++] =
            arena_printf(arena, "--mem=%" PRId64 "M", (wanted->memory + MEBIBYTE - 1) / MEBIBYTE);
    if (wanted->partition)
        words[count++] = arena_printf(arena, "--partition=%s", wanted->partition);
    if (wanted->time_limit)
        words[count++] =
            arena_printf(arena, "--time=%" PRId64, (wanted->time_limit + MINUTE - 1) / MINUTE);
    return (TextList){words, count};
}

/* Returns a command's environment. `spec` is NULL for any command but srun. */
static char **make_environment(Arena *arena, const TrySpec *spec)
{
    char **env = arena_alloc(arena, ARRAY_LEN(runner_variables) + ARRAY_LEN(task_variables) + 1,
                             sizeof *env);
    size_t count = 0;
    for (size_t i = 0; i < ARRAY_LEN(runner_variables); i++) {
        const char *value = getenv(runner_variables[i]);
        if (value)
            env[count++] = arena_printf(arena, "%s=%s", runner_variables[i], value);
    }
    for (size_t i = 0; spec && i < ARRAY_LEN(task_variables); i++) {
        const char *value = spec_variable(spec, task_variables[i], NULL);
        if (value)
            env[count++] = arena_printf(arena, "%s=%s", task_variables[i], value);
    }
    return env;
}

static _Noreturn void exec_command(const char *program, char **argv, char **env, int pipes[3][2])
{
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    bool ok = true;
    for (int fd = STDIN_FILENO; ok && fd <= STDERR_FILENO; fd++)
        ok = dup2(pipes[fd][fd != STDIN_FILENO], fd) == fd;
    if (ok && chdir("/") == 0)
        execve(program, argv, env);
    perror(program);
    _exit(127);
}

static bool start(Arena *arena, const TextList *words, const TrySpec *spec, SlurmCommand *command,
                  Error *err)
{
    *command = (SlurmCommand){0, -1, -1, -1};
    const char *folders = getenv("PATH") ? getenv("PATH") : SPAWN_USUAL_PATH;
    const char *program = spawn_find_program(arena, words->items[0], folders, "/");
    if (!program) {
        error_set(err, ERROR_FAILED, "cannot find Slurm's %s in %s", words->items[0], folders);
        return error_hint(err, "install Slurm's client on every host that runs rota");
    }
    char **argv = arena_alloc(arena, words->count + 1, sizeof *argv);
    memcpy(argv, words->items, words->count * sizeof *argv);
    char **env = make_environment(arena, spec);

    int pipes[3][2] = {{-1, -1}, {-1, -1}, {-1, -1}};
    const bool has_pipes = pipe2(pipes[0], O_CLOEXEC) == 0 && pipe2(pipes[1], O_CLOEXEC) == 0 &&
                           pipe2(pipes[2], O_CLOEXEC) == 0;
    const pid_t supervisor = getpid();
    const pid_t pid = has_pipes ? fork() : -1;
    if (pid == 0) {
        child_die_with(supervisor);
        exec_command(program, argv, env, pipes);
    }
    if (pid < 0)
        error_from_errno(err, "cannot start %s", program);
    *command = (SlurmCommand){MAX(pid, 0), pipes[0][1], pipes[1][0], pipes[2][0]};
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO && pipes[fd][0] >= 0; fd++) {
        close(pipes[fd][fd != STDIN_FILENO]);
        fcntl(pipes[fd][fd == STDIN_FILENO], F_SETFL, O_NONBLOCK);
    }
    return pid > 0;
}

static void close_streams(SlurmCommand *command)
{
    const int fds[] = {command->in, command->out, command->err};
    for (size_t i = 0; i < ARRAY_LEN(fds); i++)
        if (fds[i] >= 0)
            close(fds[i]);
    *command = (SlurmCommand){0, -1, -1, -1};
}

void slurm_end(SlurmCommand *command)
{
    close_streams(command);
    /* srun leaves a helper process, and the supervisor's next try must find no child. */
    for (pid_t reaped = 0; (reaped = waitpid(-1, NULL, WNOHANG)) >= 0;)
        if (!reaped && tree_signal_descendants(SIGKILL))
            waitpid(-1, NULL, 0);
}

bool slurm_submit(const TrySpec *spec, SlurmCommand *srun, Error *err)
{
    Arena arena = {0};
    const TextList options = slurm_options(&arena, spec);
    const char *folder = arena_adopt(&arena, file_program_folder());
    TextList words = {arena_alloc(&arena, options.count + 3, sizeof *words.items), 0};
    words.items[words.count++] = "srun";
    for (size_t i = 0; i < options.count; i++)
        words.items[words.count++] = options.items[i];
    words.items[words.count++] = folder ? arena_printf(&arena, "%s/rota", folder) : "rota";
    words.items[words.count++] = NODE_COMMAND;
    const bool ok = start(&arena, &words, spec, srun, err);
    arena_free(&arena);
    return ok;
}

/* Returns whether the command closed its stdout in time. */
static bool read_answer(Link *link, const SlurmCommand *command, Buf *out, Buf *errors)
{
    Duration deadline = clock_monotonic() + COMMAND_TIMEOUT;
    for (;;) {
        const Duration now = clock_monotonic();
        if (link->is_cut)
            deadline = MIN(deadline, now + COMMAND_TIMEOUT_WITHOUT_RUNNER);
        if (now >= deadline)
            return false;
        const bool is_over =
            link_wait(link, command->out, deadline - now) && relay_read(command->out, out) == 0;
        relay_read(command->err, errors);
        if (is_over)
            return true;
    }
}

static bool run_command(Link *link, const TextList *words, Buf *out, Error *err)
{
    Arena arena = {0};
    Buf errors = {0};
    SlurmCommand command;
    bool ok = start(&arena, words, NULL, &command, err);
    if (ok) {
        const bool has_answered = read_answer(link, &command, out, &errors);
        if (!has_answered)
            kill(command.pid, SIGKILL);
        int status = 0;
        waitpid(command.pid, &status, 0);
        relay_read(command.err, &errors);
        if (!has_answered)
            ok = error_set(err, ERROR_CONNECTION, "%s does not answer", words->items[0]);
        else if (status != 0)
            ok = error_set(err, ERROR_CONNECTION, "%s: %s", words->items[0],
                           slurm_error_text(&arena, buf_text(&errors)));
    }
    close_streams(&command);
    buf_free(&errors);
    arena_free(&arena);
    return ok;
}

/* Asks squeue for the job that the option `filter` selects, and frees `filter`. */
static bool find_job(Link *link, char *filter, SlurmJob *job, Error *err)
{
    const char *words[] = {"squeue", "--all", "--noheader", "--states=all", JOB_FORMAT, filter};
    Buf out = {0};
    const bool ok = run_command(link, &(TextList){words, ARRAY_LEN(words)}, &out, err);
    if (ok)
        *job = slurm_parse_jobs(buf_text(&out));
    buf_free(&out);
    free(filter);
    return ok;
}

bool slurm_find_by_name(Link *link, const char *name, SlurmJob *job, Error *err)
{
    return find_job(link, mem_printf("--name=%s", name), job, err);
}

bool slurm_find_by_id(Link *link, int64_t id, SlurmJob *job, Error *err)
{
    return find_job(link, mem_printf("--jobs=%" PRId64, id), job, err);
}

bool slurm_cancel(Link *link, int64_t id, Error *err)
{
    char *number = mem_printf("%" PRId64, id);
    const char *words[] = {"scancel", "--quiet", number};
    Buf out = {0};
    const bool ok = run_command(link, &(TextList){words, ARRAY_LEN(words)}, &out, err);
    buf_free(&out);
    free(number);
    return ok;
}
