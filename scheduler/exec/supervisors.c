#include "scheduler/exec/supervisors.h"

#include "scheduler/exec/supervisor.h"
#include "scheduler/exec/tree.h"

#include <poll.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#define EXIT_PATIENCE (5 * SECOND)

struct Supervisor {
    pid_t pid;
    int socket;
    Buf inbox;
    void *user;   /* NULL while it is idle */
    char *try_id; /* likewise */
    bool is_leaving;
};

struct Supervisors {
    int lock_fd;
    int events;
    int connection_slots;
    struct {
        _Atomic Duration lease_ends;
    } * shared; /* with every supervisor */
    Supervisor **all;
    size_t count;
    size_t capacity;
};

Supervisors *supervisors_new(int lock_fd, Error *err)
{
    Supervisors *group = MEM_NEW(Supervisors);
    *group = (Supervisors){
        .lock_fd = lock_fd,
        .events = epoll_create1(EPOLL_CLOEXEC),
        .connection_slots = memfd_create("rota-connection-slots", MFD_CLOEXEC),
        .shared = mmap(NULL, sizeof *group->shared, PROT_READ | PROT_WRITE,
                       MAP_SHARED | MAP_ANONYMOUS, -1, 0),
    };
    if (group->events >= 0 && group->connection_slots >= 0 && group->shared != MAP_FAILED)
        return group;
    error_from_errno(err, "cannot prepare to run tasks");
    supervisors_free(group);
    return NULL;
}

void supervisors_set_lease(Supervisors *group, Duration ends)
{
    group->shared->lease_ends = ends;
}

int supervisors_fd(const Supervisors *group)
{
    return group->events;
}

static Supervisor *fork_supervisor(Supervisors *group, Error *err)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0) {
        error_from_errno(err, "cannot start a supervisor");
        error_hint(err, "lower the parallelism, or raise the limit on open files");
        return NULL;
    }
    const pid_t pid = fork();
    if (pid == 0)
        supervisor_main((Link){.socket = ends[1],
                               .connection_slots = group->connection_slots,
                               .lease_ends = &group->shared->lease_ends},
                        group->lock_fd);
    if (pid < 0)
        error_from_errno(err, "cannot start a supervisor");
    close(ends[1]);
    if (pid < 0) {
        close(ends[0]);
        return NULL;
    }

    Supervisor *supervisor = MEM_NEW(Supervisor);
    *supervisor = (Supervisor){.pid = pid, .socket = ends[0]};
    struct epoll_event event = {.events = EPOLLIN, .data.ptr = supervisor};
    epoll_ctl(group->events, EPOLL_CTL_ADD, supervisor->socket, &event);
    MEM_PUSH(group->all, group->count, group->capacity, supervisor);
    return supervisor;
}

static void remove_supervisor(Supervisors *group, Supervisor *supervisor, bool has_ended)
{
    for (size_t i = 0; i < group->count; i++)
        if (group->all[i] == supervisor)
            group->all[i] = group->all[--group->count];
    epoll_ctl(group->events, EPOLL_CTL_DEL, supervisor->socket, NULL);
    close(supervisor->socket);
    waitpid(supervisor->pid, NULL, has_ended ? 0 : WNOHANG);
    buf_free(&supervisor->inbox);
    free(supervisor->try_id);
    free(supervisor);
}

static bool is_idle(const Supervisor *supervisor)
{
    return !supervisor->user && !supervisor->is_leaving;
}

Supervisor *supervisors_start(Supervisors *group, const TrySpec *spec, void *user, Error *err)
{
    Buf message = {0};
    Wire wire = wire_write(&message, WIRE_START);
    TrySpec copy = *spec;
    spec_transfer(&wire, &copy);

    /* An idle one that has been killed is passed over, and is removed once it is collected. */
    Supervisor *supervisor = NULL;
    for (size_t i = 0; i < group->count && !supervisor; i++)
        if (is_idle(group->all[i]) && wire_send(group->all[i]->socket, &message))
            supervisor = group->all[i];
    if (!supervisor && (supervisor = fork_supervisor(group, err)))
        wire_send(supervisor->socket, &message);
    buf_free(&message);
    if (supervisor) {
        supervisor->user = user;
        supervisor->try_id = mem_strdup(spec->id);
    }
    return supervisor;
}

static void send_order(const Supervisor *supervisor, WireKind kind)
{
    Buf message = {0};
    wire_write(&message, kind);
    wire_send(supervisor->socket, &message);
    buf_free(&message);
}

void supervisor_stop(Supervisor *supervisor)
{
    send_order(supervisor, WIRE_STOP);
}

void supervisors_release_idle(Supervisors *group)
{
    for (size_t i = 0; i < group->count; i++) {
        if (is_idle(group->all[i])) {
            send_order(group->all[i], WIRE_QUIT);
            group->all[i]->is_leaving = true;
        }
    }
}

static void read_reports(Supervisors *group, Supervisor *supervisor,
                         const SupervisorListener *listener)
{
    if (!wire_receive(supervisor->socket, &supervisor->inbox)) {
        if (supervisor->user) {
            /* Until it is reaped, its id can name no session but its own. */
            tree_kill_marked(supervisor->try_id, supervisor->pid);
            listener->on_result(supervisor->user, NULL, listener->context);
        }
        remove_supervisor(group, supervisor, true);
        return;
    }

    Arena arena = {0};
    Wire wire;
    WireKind kind = WIRE_RESULT;
    while (wire_read(&supervisor->inbox, &arena, &wire, &kind)) {
        if (kind == WIRE_PROGRESS) {
            TryProgress progress = {0};
            spec_transfer_progress(&wire, &progress);
            listener->on_progress(supervisor->user, &progress, listener->context);
            buf_consume(&supervisor->inbox, wire.end);
            continue;
        }
        TryResult result = {0};
        spec_transfer_result(&wire, &result);
        listener->on_result(supervisor->user, &result, listener->context);
        buf_free(&supervisor->inbox);
        free(supervisor->try_id);
        supervisor->try_id = NULL;
        supervisor->user = NULL;
    }
    arena_free(&arena);
}

void supervisors_collect(Supervisors *group, const SupervisorListener *listener)
{
    struct epoll_event events[256];
    const int count = epoll_wait(group->events, events, ARRAY_LEN(events), 0);
    for (int i = 0; i < count; i++)
        read_reports(group, events[i].data.ptr, listener);
}

void supervisors_free(Supervisors *group)
{
    if (!group)
        return;
    for (size_t i = 0; i < group->count; i++)
        shutdown(group->all[i]->socket, SHUT_WR);

    const Duration deadline = clock_monotonic() + EXIT_PATIENCE;
    while (group->count) {
        Supervisor *supervisor = group->all[0];
        struct pollfd socket = {.fd = supervisor->socket, .events = POLLIN};
        const Duration left = deadline - clock_monotonic();
        poll(&socket, 1, clock_poll_ms(left));
        const bool has_ended = !wire_receive(supervisor->socket, &supervisor->inbox);
        if (has_ended || left <= 0)
            remove_supervisor(group, supervisor, has_ended);
    }
    close(group->events);
    close(group->connection_slots);
    munmap(group->shared, sizeof *group->shared);
    free(group->all);
    free(group);
}
