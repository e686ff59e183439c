/*
 * A try on Slurm, as its supervisor sees it: srun holds the job, and carries the conversation that
 * node.h describes. The job is named after the try, so any runner can find it without a record.
 */
#include "scheduler/exec/executor.h"

#include "scheduler/exec/capture.h"
#include "scheduler/exec/local/query.h"
#include "scheduler/exec/slurm/client.h"
#include "scheduler/exec/slurm/node.h"
#include "scheduler/exec/slurm/relay.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* The pauses between questions to the controller, which double. */
#define FIRST_PAUSE (100 * MILLISECOND)
#define LONGEST_QUEUE_PAUSE (30 * SECOND)
#define LONGEST_END_PAUSE (5 * SECOND)

/* How long a node gets to report on a try that it must have killed, and srun to give a job back. */
#define LAST_WORD SECOND
#define RELEASE_PATIENCE (30 * SECOND)

enum {
    MOST_PRINTED = 16 * 1024
};

typedef enum {
    ENDING_NONE, /* srun exited */
    ENDING_STOP,
    ENDING_RUNNER_DIED,
    ENDING_LEASE,
    ENDING_SILENCE,
    ENDING_VERSION,
} Ending;

typedef struct {
    const TrySpec *spec;
    Link *link;
    Arena *arena;
    Capture log;

    SlurmCommand srun; /* its pid is 0 once it has exited */
    int status;
    Buf inbox, outbox;
    Buf printed; /* by srun and by Slurm on the node */

    SlurmJob job;
    Duration ask_at, ask_pause; /* about its place in the queue */
    const char *version;        /* of rota on the node, once that has spoken */
    bool has_started;
    bool is_stopping;
    Duration granted_until; /* the node has killed the try by then */
    Duration leave_at;      /* srun is not waited for beyond this */
    Ending ending;
    bool has_result;
    TryResult result;
} Remote;

static void report(Link *link, const SlurmJob *job, bool is_queued, const char *waiting)
{
    link_report(link, (TryProgress){is_queued, job->id, *job->nodes ? job->nodes : NULL, waiting});
}

static void close_stream(int *fd)
{
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
}

/* A node that reads the end of its input kills the try at once. */
static void give_up(Remote *remote, Ending ending)
{
    if (remote->ending)
        return;
    remote->ending = ending;
    remote->leave_at = clock_monotonic() + (remote->has_started ? LAST_WORD : 0);
    close_stream(&remote->srun.in);
}

static void hear_hello(Remote *remote, Wire *wire)
{
    const char *id = NULL;
    const char *node = NULL;
    wire_text(wire, &remote->version);
    wire_text(wire, &id);
    wire_text(wire, &node);
    text_parse_integer(id ? id : "", &remote->job.id);
    text_copy(remote->job.nodes, sizeof remote->job.nodes, node ? node : "");
    if (!text_equal(remote->version, ROTA_VERSION))
        give_up(remote, ENDING_VERSION);
}

static void hear_clock(Remote *remote, Wire *wire)
{
    if (remote->ending)
        return;
    Duration ends = 0;
    wire_integer(wire, &ends);
    remote->granted_until = *remote->link->lease_ends;
    ends += remote->granted_until - clock_monotonic();

    Buf message = {0};
    Wire reply = wire_write(&message, WIRE_LEASE);
    wire_integer(&reply, &ends);
    relay_add(&remote->outbox, &message);
    if (remote->has_started)
        return;
    TrySpec spec = *remote->spec;
    reply = wire_write(&message, WIRE_START);
    spec_transfer(&reply, &spec);
    relay_add(&remote->outbox, &message);
    remote->has_started = true;
    report(remote->link, &remote->job, false, NULL);
}

static void hear(Remote *remote, Buf *message)
{
    Wire wire;
    WireKind kind = WIRE_QUIT;
    if (!wire_read(message, remote->arena, &wire, &kind))
        return;
    if (kind == WIRE_HELLO) {
        hear_hello(remote, &wire);
    } else if (kind == WIRE_CLOCK) {
        hear_clock(remote, &wire);
    } else if (kind == WIRE_LOG) {
        Buf piece = {0};
        wire_bytes(&wire, &piece);
        capture_add(&remote->log, buf_text(&piece), piece.length);
        buf_free(&piece);
    } else if (kind == WIRE_RESULT) {
        spec_transfer_result(&wire, &remote->result);
        remote->has_result = true;
        remote->leave_at = MIN(remote->leave_at, clock_monotonic() + RELEASE_PATIENCE);
    }
}

/* Returns whether there may be more at once. */
static bool read_stream(int *fd, Buf *into)
{
    const long got = *fd < 0 ? 0 : relay_read(*fd, into);
    if (got == 0)
        close_stream(fd);
    return got > 0;
}

static bool read_streams(Remote *remote)
{
    const bool had_output = read_stream(&remote->srun.out, &remote->inbox);
    const bool had_errors = read_stream(&remote->srun.err, &remote->printed);
    Buf message = {0};
    while (relay_take(&remote->inbox, &message, &remote->printed))
        hear(remote, &message);
    buf_free(&message);
    if (remote->printed.length > MOST_PRINTED)
        buf_consume(&remote->printed, remote->printed.length - MOST_PRINTED);
    return had_output || had_errors;
}

static void write_stream(Remote *remote)
{
    const ssize_t sent = write(remote->srun.in, remote->outbox.data, remote->outbox.length);
    if (sent > 0)
        buf_consume(&remote->outbox, (size_t)sent);
    else if (errno != EAGAIN)
        close_stream(&remote->srun.in);
}

static void ask_why_queued(Remote *remote)
{
    Error ignored;
    SlurmJob job;
    /* A question about one id costs the controller much less than a search by name. */
    const bool ok = remote->job.id
                        ? slurm_find_by_id(remote->link, remote->job.id, &job, &ignored)
                        : slurm_find_by_name(remote->link, remote->spec->id, &job, &ignored);
    if (ok && !slurm_has_ended(&job) &&
        (job.id != remote->job.id || !text_equal(job.reason, remote->job.reason))) {
        remote->job = job;
        report(remote->link, &job, true, *job.reason ? job.reason : NULL);
    }
    remote->ask_pause = MIN(2 * remote->ask_pause, LONGEST_QUEUE_PAUSE);
    remote->ask_at = clock_monotonic() + remote->ask_pause;
}

static void pass_stop_on(Remote *remote)
{
    Buf message = {0};
    wire_write(&message, WIRE_STOP);
    relay_add(&remote->outbox, &message);
    remote->is_stopping = true;
    if (!remote->has_started)
        give_up(remote, ENDING_STOP);
}

/* Acts on the time and on the runner, and returns when it next has to. */
static Duration keep_watch(Remote *remote)
{
    const Link *link = remote->link;
    const Duration now = clock_monotonic();
    const Duration lease_ends = *link->lease_ends;
    const Duration silent_at = remote->has_started && !remote->has_result
                                   ? remote->granted_until + LAST_WORD
                                   : TIMESTAMP_NEVER;
    if (link->is_cut)
        give_up(remote, ENDING_RUNNER_DIED);
    else if (now >= lease_ends)
        give_up(remote, ENDING_LEASE);
    else if (now >= silent_at)
        give_up(remote, ENDING_SILENCE);
    else if (link->inbox.length && !remote->is_stopping) /* which can only be a request to stop */
        pass_stop_on(remote);
    if (remote->ending)
        return remote->leave_at;
    if (remote->has_started)
        return MIN(remote->leave_at, MIN(lease_ends, silent_at));
    if (now < remote->ask_at)
        return MIN(lease_ends, remote->ask_at);
    ask_why_queued(remote);
    return now;
}

static void wait_for_event(Remote *remote)
{
    Link *link = remote->link;
    const Duration until = keep_watch(remote);
    struct pollfd fds[] = {
        {.fd = remote->srun.out, .events = POLLIN},
        {.fd = remote->srun.err, .events = POLLIN},
        {.fd = remote->outbox.length ? remote->srun.in : -1, .events = POLLOUT},
        {.fd = link->child_signals, .events = POLLIN},
        {.fd = link->is_cut ? -1 : link->socket, .events = POLLIN},
    };
    poll(fds, ARRAY_LEN(fds), clock_poll_ms(MIN(until - clock_monotonic(), SECOND)));
    if (fds[2].revents)
        write_stream(remote);
    if (fds[0].revents || fds[1].revents)
        read_streams(remote);
    if (fds[3].revents && link_has_child_signal(link) &&
        waitpid(remote->srun.pid, &remote->status, WNOHANG) > 0)
        remote->srun.pid = 0;
    if (fds[4].revents)
        link_receive(link);
}

static void wait_until(Link *link, Duration time)
{
    while (!link->is_cut && clock_monotonic() < time)
        link_wait(link, -1, time - clock_monotonic());
}

/*
 * Cancels the try's job if need be, and waits until Slurm says that it has ended, however long
 * Slurm is out of reach. It looks only once unless it `insists`, or when the link is cut. Returns
 * how Slurm ended the job, or NULL if it did not or was asked to here.
 */
static const char *see_job_gone(const TrySpec *spec, Link *link, bool insists, SlurmJob *job)
{
    bool has_cancelled = false;
    char *said = NULL;
    for (Duration pause = FIRST_PAUSE;; pause = MIN(2 * pause, LONGEST_END_PAUSE)) {
        Error err;
        bool ok = slurm_find_by_name(link, spec->id, job, &err);
        if (ok && slurm_has_ended(job))
            break;
        if (ok && !text_equal(job->state, "COMPLETING")) {
            has_cancelled = true;
            ok = slurm_cancel(link, job->id, &err);
        }
        if (!insists || link->is_cut)
            break;
        char *waiting = ok ? mem_strdup("waits for Slurm to end the job")
                           : mem_printf("waits to see its Slurm job gone: %s", err.message);
        if ((!ok || pause > SECOND) && !text_equal(waiting, said)) {
            report(link, job, false, waiting);
            free(said);
            said = mem_strdup(waiting);
        }
        free(waiting);
        wait_until(link, clock_monotonic() + pause);
    }
    free(said);
    return has_cancelled && text_equal(job->state, "CANCELLED") ? NULL : slurm_explain_end(job);
}

/* A node that Slurm has given up on may be alive, and then runs the try until its lease ends. */
static void outwait_lost_node(Link *link, const SlurmJob *job, Duration granted_until)
{
    if (!text_equal(job->state, "NODE_FAIL") || clock_monotonic() >= granted_until)
        return;
    report(link, job, false, "waits for the lease of its lost node to run out");
    wait_until(link, granted_until + LAST_WORD);
}

static const char *name_job(const Remote *remote)
{
    const SlurmJob *job = &remote->job;
    return arena_printf(remote->arena, "Slurm job %" PRId64 "%s%s", job->id,
                        *job->nodes ? " on " : "", job->nodes);
}

/* Of a try that Slurm did not end, and that no node has reported on. */
static const char *explain_loss(const Remote *remote, Outcome *outcome)
{
    Arena *arena = remote->arena;
    const char *complaint = slurm_complaint(arena, buf_text(&remote->printed));
    switch (remote->ending) {
    case ENDING_STOP:
        *outcome = OUTCOME_STOPPED;
        return NULL;
    case ENDING_RUNNER_DIED:
        return TRY_RUNNER_DIED;
    case ENDING_LEASE:
        return TRY_LEASE_ENDED;
    case ENDING_SILENCE:
        return arena_printf(arena, "lost: %s stopped answering", name_job(remote));
    case ENDING_VERSION:
        *outcome = OUTCOME_INVALID;
        return arena_printf(arena, "%s has rota %s, but its runner has " ROTA_VERSION,
                            name_job(remote), remote->version ? remote->version : "?");
    case ENDING_NONE:
        break;
    }
    if (WIFSIGNALED(remote->status))
        return arena_printf(arena, "lost: srun was killed by signal %d", WTERMSIG(remote->status));
    if (remote->has_started)
        return arena_printf(arena, "lost: %s ended without a result: %s", name_job(remote),
                            complaint);
    *outcome = OUTCOME_INVALID;
    if (*remote->job.nodes)
        return arena_printf(arena, "%s could not start rota: %s", name_job(remote), complaint);
    return arena_printf(arena, "Slurm refused the job: %s", complaint);
}

static void blame(Remote *remote, Outcome outcome, const char *cause)
{
    remote->result = (TryResult){.outcome = outcome, .exit_code = -1};
    if (!cause)
        return;
    remote->result.cause = spec_line(remote->arena, remote->spec, cause);
    capture_add(&remote->log, buf_text(&remote->printed), remote->printed.length);
    capture_note(&remote->log, "%s", remote->result.cause);
}

/* After anything but a success that srun confirms. */
static void conclude(Remote *remote)
{
    /* A job that is not known to exist has been given no try, and Slurm drops it without srun. */
    const bool insists = remote->job.id || remote->ending;
    SlurmJob found = remote->job;
    const char *ended_by_slurm = see_job_gone(remote->spec, remote->link, insists, &found);
    if (!*found.nodes)
        text_copy(found.nodes, sizeof found.nodes, remote->job.nodes);
    if (found.id)
        remote->job = found;

    if (ended_by_slurm && !remote->ending) {
        blame(remote, OUTCOME_FAILED,
              arena_printf(remote->arena, "%s %s", name_job(remote), ended_by_slurm));
    } else if (!remote->has_result) {
        Outcome outcome = OUTCOME_FAILED;
        const char *cause = explain_loss(remote, &outcome);
        blame(remote, outcome, cause);
    } else if (remote->result.outcome == OUTCOME_STOPPED && !remote->is_stopping) {
        blame(remote, OUTCOME_FAILED,
              arena_printf(remote->arena, "%s was sent a signal to end", name_job(remote)));
    }

    if (remote->has_result || !remote->has_started || remote->link->is_cut)
        return;
    outwait_lost_node(remote->link, &remote->job, remote->granted_until);
    remote->result.warning = query_end_sessions(remote->spec, remote->link, remote->arena);
}

static void see_through(Remote *remote)
{
    while (remote->srun.pid && clock_monotonic() < remote->leave_at)
        wait_for_event(remote);
    for (int i = 0; i < 64 && read_streams(remote);)
        i++;
    const bool is_clean = remote->has_result && !remote->srun.pid && remote->status == 0 &&
                          !strstr(buf_text(&remote->printed), "CANCELLED");
    slurm_end(&remote->srun);
    if (!is_clean)
        conclude(remote);
}

static TryResult run(const TrySpec *spec, Link *link, Arena *arena)
{
    /* The node keeps the log to its size. */
    TrySpec unlimited = *spec;
    unlimited.max_log_size = INT64_MAX;
    Remote remote = {
        .spec = spec,
        .link = link,
        .arena = arena,
        .log = capture_start(&unlimited),
        .srun = {0, -1, -1, -1},
        .ask_at = clock_monotonic() + 5 * FIRST_PAUSE,
        .ask_pause = FIRST_PAUSE,
        .leave_at = TIMESTAMP_NEVER,
    };
    Error err;
    if (capture_make_folder(spec, &err) && slurm_submit(spec, &remote.srun, &err)) {
        see_through(&remote);
    } else {
        slurm_end(&remote.srun);
        blame(&remote, OUTCOME_INVALID, err.message);
        if (*err.hint)
            capture_note(&remote.log, "hint: %s", err.hint);
    }
    capture_finish(&remote.log, arena, &remote.result);
    remote.result.ended_at = clock_now();
    buf_free(&remote.inbox);
    buf_free(&remote.outbox);
    buf_free(&remote.printed);
    return remote.result;
}

static TryResult recover(const TrySpec *spec, Link *link, Arena *arena)
{
    /* This runner's lease was renewed after the old one's, so it outlasts what that one granted. */
    const Duration granted_until = *link->lease_ends;
    SlurmJob job = {0};
    see_job_gone(spec, link, true, &job);
    outwait_lost_node(link, &job, granted_until);
    return local_executor.recover(spec, link, arena);
}

const Executor slurm_executor = {
    .run = run,
    .recover = recover,
    .client_programs = (const char *const[]){"srun", "squeue", "scancel", NULL},
    .node_command = NODE_COMMAND,
    .node_main = node_main,
};
