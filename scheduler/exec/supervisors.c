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

#define FAREWELL (5 * SECOND)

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
    int turns;
    struct {
        _Atomic Duration lease_ends;
    } * shared; /* with every supervisor */
    Supervisor **members;
    size_t count;
    size_t capacity;
};

Supervisors *supervisors_new(int lock_fd, Error *err)
{
    Supervisors *supervisors = MEM_NEW(Supervisors);
    *supervisors = (Supervisors){
        .lock_fd = lock_fd,
        .events = epoll_create1(EPOLL_CLOEXEC),
        .turns = memfd_create("rota-turns", MFD_CLOEXEC),
        .shared = mmap(NULL, sizeof *supervisors->shared, PROT_READ | PROT_WRITE,
                       MAP_SHARED | MAP_ANONYMOUS, -1, 0),
    };
    if (supervisors->events >= 0 && supervisors->turns >= 0 && supervisors->shared != MAP_FAILED)
        return supervisors;
    error_from_errno(err, "cannot prepare to run tasks");
    supervisors_free(supervisors);
    return NULL;
}

void supervisors_set_lease(Supervisors *supervisors, Duration ends)
{
    supervisors->shared->lease_ends = ends;
}

int supervisors_fd(const Supervisors *supervisors)
{
    return supervisors->events;
}

static Supervisor *hire(Supervisors *supervisors, Error *err)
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
                               .turns = supervisors->turns,
                               .lease_ends = &supervisors->shared->lease_ends},
                        supervisors->lock_fd);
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
    epoll_ctl(supervisors->events, EPOLL_CTL_ADD, supervisor->socket, &event);
    MEM_PUSH(supervisors->members, supervisors->count, supervisors->capacity, supervisor);
    return supervisor;
}

static void dismiss(Supervisors *supervisors, Supervisor *supervisor, bool has_ended)
{
    for (size_t i = 0; i < supervisors->count; i++)
        if (supervisors->members[i] == supervisor)
            supervisors->members[i] = supervisors->members[--supervisors->count];
    epoll_ctl(supervisors->events, EPOLL_CTL_DEL, supervisor->socket, NULL);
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

Supervisor *supervisors_start(Supervisors *supervisors, const TrySpec *spec, void *user, Error *err)
{
    Buf message = {0};
    Wire wire = wire_write(&message, WIRE_START);
    TrySpec copy = *spec;
    spec_transfer(&wire, &copy);

    /* An idle one that has been killed is passed over, and is dismissed once it is collected. */
    Supervisor *supervisor = NULL;
    for (size_t i = 0; i < supervisors->count && !supervisor; i++)
        if (is_idle(supervisors->members[i]) &&
            wire_send(supervisors->members[i]->socket, &message))
            supervisor = supervisors->members[i];
    if (!supervisor && (supervisor = hire(supervisors, err)))
        wire_send(supervisor->socket, &message);
    buf_free(&message);
    if (supervisor) {
        supervisor->user = user;
        supervisor->try_id = mem_strdup(spec->id);
    }
    return supervisor;
}

static void tell(const Supervisor *supervisor, WireKind kind)
{
    Buf message = {0};
    wire_write(&message, kind);
    wire_send(supervisor->socket, &message);
    buf_free(&message);
}

void supervisor_stop(Supervisor *supervisor)
{
    tell(supervisor, WIRE_STOP);
}

void supervisors_release_idle(Supervisors *supervisors)
{
    for (size_t i = 0; i < supervisors->count; i++) {
        if (is_idle(supervisors->members[i])) {
            tell(supervisors->members[i], WIRE_QUIT);
            supervisors->members[i]->is_leaving = true;
        }
    }
}

static void hear(Supervisors *supervisors, Supervisor *supervisor,
                 const SupervisorListener *listener)
{
    if (!wire_receive(supervisor->socket, &supervisor->inbox)) {
        if (supervisor->user) {
            /* Until it is reaped, its id can name no session but its own. */
            tree_kill_marked(supervisor->try_id, supervisor->pid);
            listener->on_result(supervisor->user, NULL, listener->context);
        }
        dismiss(supervisors, supervisor, true);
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

void supervisors_collect(Supervisors *supervisors, const SupervisorListener *listener)
{
    struct epoll_event events[256];
    const int count = epoll_wait(supervisors->events, events, ARRAY_LEN(events), 0);
    for (int i = 0; i < count; i++)
        hear(supervisors, events[i].data.ptr, listener);
}

void supervisors_free(Supervisors *supervisors)
{
    if (!supervisors)
        return;
    for (size_t i = 0; i < supervisors->count; i++)
        shutdown(supervisors->members[i]->socket, SHUT_WR);

    const Duration deadline = clock_monotonic() + FAREWELL;
    while (supervisors->count) {
        Supervisor *supervisor = supervisors->members[0];
        struct pollfd socket = {.fd = supervisor->socket, .events = POLLIN};
        const Duration left = deadline - clock_monotonic();
        poll(&socket, 1, clock_poll_ms(left));
        const bool has_ended = !wire_receive(supervisor->socket, &supervisor->inbox);
        if (has_ended || left <= 0)
            dismiss(supervisors, supervisor, has_ended);
    }
    close(supervisors->events);
    close(supervisors->turns);
    munmap(supervisors->shared, sizeof *supervisors->shared);
    free(supervisors->members);
    free(supervisors);
}
