#include "scheduler/exec/slurm/node.h"

#include "common/base/file.h"
#include "common/base/log.h"
#include "common/base/stop.h"
#include "common/config/settings.h"
#include "scheduler/exec/slurm/relay.h"
#include "scheduler/exec/supervisors.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#define START_TIMEOUT (5 * MINUTE)
#define LOG_INTERVAL (100 * MILLISECOND)
#define LONGEST_CLOCK_INTERVAL (5 * SECOND)

typedef struct {
    Arena arena;
    const char *folder; /* holds the try's log and output */
    Supervisors *supervisors;
    TrySpec spec;           /* its id is NULL until WIRE_START has arrived */
    Supervisor *supervisor; /* NULL unless the try is running */
    Buf inbox;
    int log_fd;
    Duration lease_ends;
    Duration clock_at; /* when to send the next WIRE_CLOCK, which renews the lease */
    bool is_stopping;
    bool is_cut; /* the connection to the runner's host is lost */
    Buf result;  /* a whole message, once the try has ended */
    int exit_code;
} Node;

/* Sends and frees `message`. This can block forever, so another process supervises the try. */
static void send_message(Node *node, Buf *message)
{
    Buf line = {0};
    relay_add(&line, message);
    node->is_cut |= !file_write_all(STDOUT_FILENO, line.data, line.length);
    buf_free(&line);
}

static void send_hello(Node *node)
{
    const char *texts[] = {ROTA_VERSION, getenv("SLURM_JOB_ID"), getenv("SLURMD_NODENAME")};
    Buf message = {0};
    Wire wire = wire_write(&message, WIRE_HELLO);
    for (size_t i = 0; i < ARRAY_LEN(texts); i++)
        wire_text(&wire, &texts[i]);
    send_message(node, &message);
}

static void send_clock(Node *node)
{
    Duration now = clock_monotonic();
    node->clock_at = now + MIN((node->lease_ends - now) / 8, LONGEST_CLOCK_INTERVAL);
    Buf message = {0};
    Wire wire = wire_write(&message, WIRE_CLOCK);
    wire_integer(&wire, &now);
    send_message(node, &message);
}

/* Sends the next piece of the log. Returns true if more may be waiting. */
static bool send_log(Node *node)
{
    if (node->log_fd < 0 && node->spec.id)
        node->log_fd = open(node->spec.log_path, O_RDONLY | O_CLOEXEC);
    Buf piece = {0};
    if (node->log_fd < 0 || relay_read(node->log_fd, &piece) <= 0)
        return false;
    Buf message = {0};
    Wire wire = wire_write(&message, WIRE_LOG);
    wire_bytes(&wire, &piece);
    send_message(node, &message);
    buf_free(&piece);
    return !node->is_cut;
}

/*
 * Returns true if Slurm sets the variable to describe the job, for example its GPUs. The node's
 * value then replaces the one from the runner's host.
 */
static bool describes_job(const char *variable)
{
    const char *devices = strstr(variable, "_VISIBLE_DEVICES=");
    return text_starts_with(variable, "SLURM") || (devices && devices < strchr(variable, '='));
}

static void set_variable(TextList *env, const char *variable, bool replaces)
{
    const size_t length = strcspn(variable, "=") + 1;
    size_t at = 0;
    while (at < env->count && strncmp(env->items[at], variable, length) != 0)
        at++;
    if (at == env->count || replaces)
        env->items[at] = variable;
    env->count = MAX(env->count, at + 1);
}

/* Makes the try a local one, with its files in `folder` and the node's variables added. */
static void adapt_to_node(TrySpec *spec, const char *folder, Arena *arena)
{
    spec->executor = EXECUTOR_LOCAL;
    spec->log_path = arena_printf(arena, "%s/try.log", folder);

    size_t own = 0;
    while (environ[own])
        own++;
    TextList env = {arena_alloc(arena, spec->env.count + own + 2, sizeof(char *)), spec->env.count};
    memcpy(env.items, spec->env.items, env.count * sizeof(char *));
    for (size_t i = 0; i < own; i++)
        set_variable(&env, environ[i], describes_job(environ[i]));
    set_variable(
        &env, arena_printf(arena, "ROTA_OUTPUT=%s", spec_output_path(arena, spec->log_path)), true);
    spec->env = env;
}

static void stop_try(Node *node)
{
    if (node->supervisor && !node->is_stopping)
        supervisor_stop(node->supervisor);
    node->is_stopping = true;
}

static void handle_message(Node *node, Buf *message)
{
    Wire wire;
    WireKind kind = WIRE_QUIT;
    if (!wire_read(message, &node->arena, &wire, &kind))
        return;
    if (kind == WIRE_LEASE) {
        wire_integer(&wire, &node->lease_ends);
        supervisors_lease(node->supervisors)->ends = node->lease_ends;
    } else if (kind == WIRE_START) {
        spec_transfer(&wire, &node->spec);
        adapt_to_node(&node->spec, node->folder, &node->arena);
    } else if (kind == WIRE_STOP) {
        stop_try(node);
    }
}

static void read_messages(Node *node)
{
    Buf message = {0};
    Buf other = {0};
    node->is_cut |= relay_read(STDIN_FILENO, &node->inbox) == 0;
    while (relay_take(&node->inbox, &message, &other))
        handle_message(node, &message);
    buf_free(&message);
    buf_free(&other);
}

static void on_result(void *user, const TryResult *reported, void *context)
{
    (void)context;
    Node *node = user;
    node->supervisor = NULL;
    if (!reported) {
        node->spec.lost = "lost: its supervisor on the node died";
        return;
    }
    /* The try has run, so a recovery that cannot begin must not be reported as a shortage. */
    if (node->spec.lost && try_met_shortage(reported->outcome)) {
        node->is_cut = true;
        return;
    }
    TryResult result = *reported;
    Wire wire = wire_write(&node->result, WIRE_RESULT);
    spec_transfer_result(&wire, &result);
    const bool has_succeeded =
        result.outcome == OUTCOME_SUCCESS || result.outcome == OUTCOME_SKIPPED;
    node->exit_code = has_succeeded ? 0 : (int)MAX(result.exit_code, 1);
}

static void wait_for_event(Node *node, Duration longest)
{
    struct pollfd fds[] = {
        {.fd = STDIN_FILENO, .events = POLLIN},
        {.fd = supervisors_fd(node->supervisors), .events = POLLIN},
        {.fd = node->is_stopping ? -1 : stop_fd(), .events = POLLIN},
    };
    poll(fds, ARRAY_LEN(fds), clock_poll_ms(longest));
    if (fds[0].revents)
        read_messages(node);
    if (fds[1].revents)
        supervisors_collect(node->supervisors, &(SupervisorListener){.on_result = on_result});
    if (fds[2].revents)
        stop_try(node);
}

static bool run_job(Node *node, Error *err)
{
    send_hello(node);
    send_clock(node);
    const Duration deadline = clock_monotonic() + START_TIMEOUT;
    while (!node->spec.id && !node->is_cut && !node->is_stopping && clock_monotonic() < deadline)
        wait_for_event(node, SECOND);
    if (!node->spec.id || node->is_stopping)
        return error_set(err, ERROR_FAILED, "the job ended before its task began");

    while (!node->result.length && !node->is_cut) {
        if (!node->supervisor &&
            !(node->supervisor = supervisors_start(node->supervisors, &node->spec, node, err))) {
            const TryResult failure = spec_fail_to_begin(&node->arena, &node->spec, err);
            if (node->spec.lost)
                return false;
            on_result(node, &failure, NULL);
        }
        if (clock_monotonic() >= node->clock_at)
            send_clock(node);
        wait_for_event(node, send_log(node) ? 0 : LOG_INTERVAL);
    }
    while (send_log(node))
        if (clock_monotonic() >= node->clock_at)
            send_clock(node);
    if (node->result.length)
        send_message(node, &node->result);
    return true;
}

static bool make_folder(Node *node, Error *err)
{
    const char *named = settings_getenv("TMPDIR");
    const char *parent = named ? named : "/tmp";
    node->folder = mkdtemp(arena_printf(&node->arena, "%s/rota-job-XXXXXX", parent));
    return node->folder || error_from_errno(err, "cannot make a folder in %s", parent);
}

int node_main(void)
{
    Node node = {.log_fd = -1, .exit_code = 1};
    Error err;
    stop_install();
    signal(SIGPIPE, SIG_IGN);
    if (!make_folder(&node, &err) || !(node.supervisors = supervisors_new(-1, NULL, &err)) ||
        !run_job(&node, &err))
        log_error(&err);

    supervisors_free(node.supervisors);
    if (node.folder)
        file_remove_tree(node.folder, &err);
    if (node.log_fd >= 0)
        close(node.log_fd);
    buf_free(&node.inbox);
    arena_free(&node.arena);
    /* A task that Slurm interrupted has not succeeded, even if it exited with 0. */
    return stop_requested() ? 128 + SIGTERM : node.exit_code;
}
