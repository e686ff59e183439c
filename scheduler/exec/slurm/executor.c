/*
 * The Slurm executor, which runs in the try's supervisor on the runner's host. It starts srun,
 * which queues the job and then carries the messages that node.h describes. The job is named after
 * the try, so any runner can find and cancel it without a stored job id.
 */
#include "scheduler/exec/executor.h"

#include "scheduler/exec/capture.h"
#include "scheduler/exec/sessions.h"
#include "scheduler/exec/slurm/client.h"
#include "scheduler/exec/slurm/node.h"
#include "scheduler/exec/slurm/relay.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* The pause between two queries to Slurm's controller doubles each time, up to a limit. */
#define FIRST_PAUSE (100 * MILLISECOND)
#define LONGEST_QUEUE_PAUSE (30 * SECOND)
#define LONGEST_END_PAUSE (5 * SECOND)

/* How long a node gets to send the result of a try that it must have killed by now. */
#define REPORT_GRACE SECOND

/* How long srun gets to release the job and exit, once the result has arrived. */
#define RELEASE_TIMEOUT (30 * SECOND)

enum {
    MAX_PRINTED = 16 * 1024
};

typedef enum {
    REASON_NONE, /* srun exited by itself */
    REASON_REQUESTED,
    REASON_RUNNER_DIED,
    REASON_LEASE_ENDED,
    REASON_NODE_SILENT,
    REASON_WRONG_VERSION,
} StopReason;

typedef struct {
    const TrySpec *spec;
    Link *link;
    Arena *arena;
    Capture log;

    SlurmCommand srun; /* its pid is 0 once it has exited */
    int status;
    Buf inbox, outbox;
    Buf printed; /* what srun, and Slurm on the node, printed besides our messages */

    SlurmJob job;
    Duration check_queue_at, queue_pause; /* for asking why the job is still queued */
    const char *version; /* rota's version on the node, or NULL before WIRE_HELLO */
    bool has_started;
    bool is_stopping;
    Duration node_lease_ends; /* the node will have killed the try by then */
    Duration srun_deadline;   /* when to stop waiting for srun to exit */
    StopReason stop_reason;
    bool has_result;
    TryResult result;
} SlurmTry;

static void report_progress(Link *link, const SlurmJob *job, bool is_queued, const char *waiting)
{
    link_report(link, (TryProgress){is_queued, job->id, *job->nodes ? job->nodes : NULL, waiting});
}

static void close_stream(int *fd)
{
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
}

/* Closes srun's stdin. When the node reads the end of its input, it kills the try at once. */
static void disconnect(SlurmTry *slurm, StopReason stop_reason)
{
    if (slurm->stop_reason)
        return;
    slurm->stop_reason = stop_reason;
    slurm->srun_deadline = clock_monotonic() + (slurm->has_started ? REPORT_GRACE : 0);
    close_stream(&slurm->srun.in);
}

static void handle_hello(SlurmTry *slurm, Wire *wire)
{
    const char *id = NULL;
    const char *node = NULL;
    wire_text(wire, &slurm->version);
    wire_text(wire, &id);
    wire_text(wire, &node);
    text_parse_integer(id ? id : "", &slurm->job.id);
    text_copy(slurm->job.nodes, sizeof slurm->job.nodes, node ? node : "");
    if (!text_equal(slurm->version, ROTA_VERSION))
        disconnect(slurm, REASON_WRONG_VERSION);
}

/* Renews the node's lease. The first time, it also sends the try. */
static void handle_clock(SlurmTry *slurm, Wire *wire)
{
    if (slurm->stop_reason)
        return;
    Duration ends = 0;
    wire_integer(wire, &ends);
    slurm->node_lease_ends = slurm->link->lease->ends;
    ends += slurm->node_lease_ends - clock_monotonic();

    Buf message = {0};
    Wire reply = wire_write(&message, WIRE_LEASE);
    wire_integer(&reply, &ends);
    relay_add(&slurm->outbox, &message);
    if (slurm->has_started)
        return;
    TrySpec spec = *slurm->spec;
    reply = wire_write(&message, WIRE_START);
    spec_transfer(&reply, &spec);
    relay_add(&slurm->outbox, &message);
    slurm->has_started = true;
    report_progress(slurm->link, &slurm->job, false, NULL);
}

static void handle_message(SlurmTry *slurm, Buf *message)
{
    Wire wire;
    WireKind kind = WIRE_QUIT;
    if (!wire_read(message, slurm->arena, &wire, &kind))
        return;
    if (kind == WIRE_HELLO) {
        handle_hello(slurm, &wire);
    } else if (kind == WIRE_CLOCK) {
        handle_clock(slurm, &wire);
    } else if (kind == WIRE_LOG) {
        Buf piece = {0};
        wire_bytes(&wire, &piece);
        capture_add(&slurm->log, buf_text(&piece), piece.length);
        buf_free(&piece);
    } else if (kind == WIRE_RESULT) {
        spec_transfer_result(&wire, &slurm->result);
        slurm->has_result = true;
        slurm->srun_deadline = MIN(slurm->srun_deadline, clock_monotonic() + RELEASE_TIMEOUT);
    }
}

/* Reads once, and closes the stream at its end. Returns true if more may be waiting. */
static bool read_stream(int *fd, Buf *into)
{
    const long got = *fd < 0 ? 0 : relay_read(*fd, into);
    if (got == 0)
        close_stream(fd);
    return got > 0;
}

static bool read_streams(SlurmTry *slurm)
{
    const bool had_output = read_stream(&slurm->srun.out, &slurm->inbox);
    const bool had_errors = read_stream(&slurm->srun.err, &slurm->printed);
    Buf message = {0};
    while (relay_take(&slurm->inbox, &message, &slurm->printed))
        handle_message(slurm, &message);
    buf_free(&message);
    if (slurm->printed.length > MAX_PRINTED)
        buf_consume(&slurm->printed, slurm->printed.length - MAX_PRINTED);
    return had_output || had_errors;
}

static void write_stream(SlurmTry *slurm)
{
    const ssize_t sent = write(slurm->srun.in, slurm->outbox.data, slurm->outbox.length);
    if (sent > 0)
        buf_consume(&slurm->outbox, (size_t)sent);
    else if (errno != EAGAIN)
        close_stream(&slurm->srun.in);
}

static void check_queue(SlurmTry *slurm)
{
    Error ignored;
    SlurmJob job;
    /* A query by id costs the controller much less than a search by name. */
    const bool ok = slurm->job.id
                        ? slurm_find_by_id(slurm->link, slurm->job.id, &job, &ignored)
                        : slurm_find_by_name(slurm->link, slurm->spec->id, &job, &ignored);
    if (ok && !slurm_has_ended(&job) &&
        (job.id != slurm->job.id || !text_equal(job.reason, slurm->job.reason))) {
        slurm->job = job;
        report_progress(slurm->link, &job, true, *job.reason ? job.reason : NULL);
    }
    slurm->queue_pause = MIN(2 * slurm->queue_pause, LONGEST_QUEUE_PAUSE);
    slurm->check_queue_at = clock_monotonic() + slurm->queue_pause;
}

static void forward_stop(SlurmTry *slurm)
{
    Buf message = {0};
    wire_write(&message, WIRE_STOP);
    relay_add(&slurm->outbox, &message);
    slurm->is_stopping = true;
    if (!slurm->has_started)
        disconnect(slurm, REASON_REQUESTED);
}

/* Acts on deadlines that have passed and on the runner's requests. Returns the next deadline. */
static Duration check_deadlines(SlurmTry *slurm)
{
    const Link *link = slurm->link;
    const Duration now = clock_monotonic();
    const Duration lease_ends = link->lease->ends;
    const Duration silent_at = slurm->has_started && !slurm->has_result
                                   ? slurm->node_lease_ends + REPORT_GRACE
                                   : TIMESTAMP_NEVER;
    if (link->is_cut)
        disconnect(slurm, REASON_RUNNER_DIED);
    else if (now >= lease_ends)
        disconnect(slurm, REASON_LEASE_ENDED);
    else if (now >= silent_at)
        disconnect(slurm, REASON_NODE_SILENT);
    else if (link->inbox.length && !slurm->is_stopping) /* only a stop can be there */
        forward_stop(slurm);
    if (slurm->stop_reason)
        return slurm->srun_deadline;
    if (slurm->has_started)
        return MIN(slurm->srun_deadline, MIN(lease_ends, silent_at));
    if (now < slurm->check_queue_at)
        return MIN(lease_ends, slurm->check_queue_at);
    check_queue(slurm);
    return now;
}

static void wait_for_event(SlurmTry *slurm)
{
    Link *link = slurm->link;
    const Duration until = check_deadlines(slurm);
    struct pollfd fds[] = {
        {.fd = slurm->srun.out, .events = POLLIN},
        {.fd = slurm->srun.err, .events = POLLIN},
        {.fd = slurm->outbox.length ? slurm->srun.in : -1, .events = POLLOUT},
        {.fd = link->child_signals, .events = POLLIN},
        {.fd = link->is_cut ? -1 : link->socket, .events = POLLIN},
    };
    poll(fds, ARRAY_LEN(fds), clock_poll_ms(MIN(until - clock_monotonic(), SECOND)));
    if (fds[2].revents)
        write_stream(slurm);
    if (fds[0].revents || fds[1].revents)
        read_streams(slurm);
    if (fds[3].revents && link_has_child_signal(link) &&
        waitpid(slurm->srun.pid, &slurm->status, WNOHANG) > 0)
        slurm->srun.pid = 0;
    if (fds[4].revents)
        link_receive(link);
}

static void wait_until(Link *link, Duration time)
{
    while (!link->is_cut && clock_monotonic() < time)
        link_wait(link, -1, time - clock_monotonic());
}

/*
 * Cancels the try's job unless it has ended. With `must_wait`, it repeats that until Slurm says
 * that the job has ended, however long Slurm is out of reach, or until the link is cut. Returns why
 * Slurm ended the job, or NULL if the job ended by itself or was cancelled here.
 */
static const char *ensure_job_ended(const TrySpec *spec, Link *link, bool must_wait, SlurmJob *job)
{
    bool has_cancelled = false;
    char *reported = NULL;
    for (Duration pause = FIRST_PAUSE;; pause = MIN(2 * pause, LONGEST_END_PAUSE)) {
        Error err;
        bool ok = slurm_find_by_name(link, spec->id, job, &err);
        if (ok && slurm_has_ended(job))
            break;
        if (ok && !text_equal(job->state, "COMPLETING")) {
            has_cancelled = true;
            ok = slurm_cancel(link, job->id, &err);
        }
        if (!must_wait || link->is_cut)
            break;
        char *waiting = ok ? mem_strdup("waits for Slurm to end the job")
                           : mem_printf("waits to see its Slurm job gone: %s", err.message);
        if ((!ok || pause > SECOND) && !text_equal(waiting, reported)) {
            report_progress(link, job, false, waiting);
            free(reported);
            reported = mem_strdup(waiting);
        }
        free(waiting);
        wait_until(link, clock_monotonic() + pause);
    }
    free(reported);
    return has_cancelled && text_equal(job->state, "CANCELLED") ? NULL : slurm_explain_end(job);
}

/* A node that Slurm has given up on may be alive, and then runs the try until its lease ends. */
static void wait_for_lost_node(Link *link, const SlurmJob *job, Duration node_lease_ends)
{
    if (!text_equal(job->state, "NODE_FAIL") || clock_monotonic() >= node_lease_ends)
        return;
    report_progress(link, job, false, "waits for the lease of its lost node to run out");
    wait_until(link, node_lease_ends + REPORT_GRACE);
}

static const char *describe_job(const SlurmTry *slurm)
{
    const SlurmJob *job = &slurm->job;
    return arena_printf(slurm->arena, "Slurm job %" PRId64 "%s%s", job->id,
                        *job->nodes ? " on " : "", job->nodes);
}

/*
 * Returns the cause for a try that has no result from its node although Slurm did not end it.
 * Changes `*outcome` if that is not an ordinary failure.
 */
static const char *explain_loss(const SlurmTry *slurm, Outcome *outcome)
{
    Arena *arena = slurm->arena;
    const char *errors = slurm_error_text(arena, buf_text(&slurm->printed));
    switch (slurm->stop_reason) {
    case REASON_REQUESTED:
        *outcome = OUTCOME_STOPPED;
        return NULL;
    case REASON_RUNNER_DIED:
        return TRY_RUNNER_DIED;
    case REASON_LEASE_ENDED:
        return link_explain_lease_end(slurm->link);
    case REASON_NODE_SILENT:
        return arena_printf(arena, "lost: %s stopped answering", describe_job(slurm));
    case REASON_WRONG_VERSION:
        *outcome = OUTCOME_INVALID;
        return arena_printf(arena, "%s has rota %s, but its runner has " ROTA_VERSION,
                            describe_job(slurm), slurm->version ? slurm->version : "?");
    case REASON_NONE:
        break;
    }
    /* srun needs threads and a helper process, and says so only in words. */
    if (!slurm->has_started && error_text_is_shortage(errors)) {
        *outcome = OUTCOME_NO_RESOURCES;
        return arena_printf(arena, "srun cannot start the job: %s", errors);
    }
    if (WIFSIGNALED(slurm->status))
        return arena_printf(arena, "lost: srun was killed by signal %d", WTERMSIG(slurm->status));
    if (slurm->has_started)
        return arena_printf(arena, "lost: %s ended without a result: %s", describe_job(slurm),
                            errors);
    *outcome = OUTCOME_INVALID;
    if (*slurm->job.nodes)
        return arena_printf(arena, "%s could not start rota: %s", describe_job(slurm), errors);
    return arena_printf(arena, "Slurm refused the job: %s", errors);
}

/* Replaces the try's result. Unless `cause` is NULL, it also logs it after Slurm's messages. */
static void set_failure(SlurmTry *slurm, Outcome outcome, const char *cause)
{
    slurm->result = (TryResult){.outcome = outcome, .exit_code = -1};
    if (!cause)
        return;
    slurm->result.cause = spec_line(slurm->arena, slurm->spec, cause);
    if (try_met_shortage(outcome))
        return;
    capture_add(&slurm->log, buf_text(&slurm->printed), slurm->printed.length);
    capture_note(&slurm->log, "%s", slurm->result.cause);
}

/*
 * Makes sure that the job has ended, and settles the try's result. It is called unless the node
 * sent a result and srun then exited cleanly.
 */
static void clean_up_job(SlurmTry *slurm)
{
    /*
     * If we never learnt of a job, no try was sent to it, and Slurm drops it now that srun is gone.
     * So there is nothing to wait for.
     */
    const bool must_wait = slurm->job.id || slurm->stop_reason;
    SlurmJob found = slurm->job;
    const char *ended_by_slurm = ensure_job_ended(slurm->spec, slurm->link, must_wait, &found);
    if (!*found.nodes)
        text_copy(found.nodes, sizeof found.nodes, slurm->job.nodes);
    if (found.id)
        slurm->job = found;

    if (ended_by_slurm && !slurm->stop_reason) {
        set_failure(slurm, OUTCOME_FAILED,
                    arena_printf(slurm->arena, "%s %s", describe_job(slurm), ended_by_slurm));
    } else if (!slurm->has_result) {
        Outcome outcome = OUTCOME_FAILED;
        const char *cause = explain_loss(slurm, &outcome);
        set_failure(slurm, outcome, cause);
    } else if (slurm->result.outcome == OUTCOME_STOPPED && !slurm->is_stopping) {
        set_failure(slurm, OUTCOME_FAILED,
                    arena_printf(slurm->arena, "%s was sent a signal to end", describe_job(slurm)));
    }

    if (slurm->has_result || !slurm->has_started || slurm->link->is_cut)
        return;
    wait_for_lost_node(slurm->link, &slurm->job, slurm->node_lease_ends);
    slurm->result.warning = sessions_end(slurm->spec, slurm->spec->id, slurm->link, slurm->arena);
}

static void supervise(SlurmTry *slurm)
{
    while (slurm->srun.pid && clock_monotonic() < slurm->srun_deadline)
        wait_for_event(slurm);
    for (int i = 0; i < 64 && read_streams(slurm);)
        i++;
    const bool is_clean = slurm->has_result && !slurm->srun.pid && slurm->status == 0 &&
                          !strstr(buf_text(&slurm->printed), "CANCELLED");
    slurm_end(&slurm->srun);
    if (!is_clean)
        clean_up_job(slurm);
}

static TryResult run(const TrySpec *spec, Link *link, Arena *arena)
{
    /* The node has already applied max_log_size to what it sends. */
    TrySpec unlimited = *spec;
    unlimited.max_log_size = INT64_MAX;
    SlurmTry slurm = {
        .spec = spec,
        .link = link,
        .arena = arena,
        .log = capture_start(&unlimited),
        .srun = {0, -1, -1, -1},
        .check_queue_at = clock_monotonic() + 5 * FIRST_PAUSE,
        .queue_pause = FIRST_PAUSE,
        .srun_deadline = TIMESTAMP_NEVER,
    };
    Error err;
    if (capture_make_folder(spec, &err) && slurm_submit(spec, &slurm.srun, &err)) {
        supervise(&slurm);
    } else {
        slurm_end(&slurm.srun);
        set_failure(&slurm, err.is_shortage ? OUTCOME_NO_RESOURCES : OUTCOME_INVALID, err.message);
        if (*err.hint && !err.is_shortage)
            capture_note(&slurm.log, "hint: %s", err.hint);
    }
    capture_finish(&slurm.log, arena, &slurm.result);
    slurm.result.ended_at = clock_now();
    buf_free(&slurm.inbox);
    buf_free(&slurm.outbox);
    buf_free(&slurm.printed);
    return slurm.result;
}

static TryResult recover(const TrySpec *spec, Link *link, Arena *arena)
{
    /*
     * This runner's lease was renewed after the old runner's, so it ends later than any lease that
     * the old runner gave the node.
     */
    const Duration node_lease_ends = link->lease->ends;
    SlurmJob job = {0};
    ensure_job_ended(spec, link, true, &job);
    wait_for_lost_node(link, &job, node_lease_ends);
    return local_executor.recover(spec, link, arena);
}

const Executor slurm_executor = {
    .run = run,
    .recover = recover,
    .client_programs = (const char *const[]){"srun", "squeue", "scancel", NULL},
    .node_command = NODE_COMMAND,
    .node_main = node_main,
};
