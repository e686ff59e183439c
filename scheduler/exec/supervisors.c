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

struct Crew {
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

Crew *crew_new(int lock_fd, Error *err)
{
    Crew *crew = MEM_NEW(Crew);
    *crew = (Crew){
        .lock_fd = lock_fd,
        .events = epoll_create1(EPOLL_CLOEXEC),
        .turns = memfd_create("rota-turns", MFD_CLOEXEC),
        .shared = mmap(NULL, sizeof *crew->shared, PROT_READ | PROT_WRITE,
                       MAP_SHARED | MAP_ANONYMOUS, -1, 0),
    };
    if (crew->events >= 0 && crew->turns >= 0 && crew->shared != MAP_FAILED)
        return crew;
    error_from_errno(err, "cannot prepare to run tasks");
    crew_free(crew);
    return NULL;
}

void crew_set_lease(Crew *crew, Duration ends)
{
    crew->shared->lease_ends = ends;
}

int crew_fd(const Crew *crew)
{
    return crew->events;
}

static Supervisor *hire(Crew *crew, Error *err)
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
                               .turns = crew->turns,
                               .lease_ends = &crew->shared->lease_ends},
                        crew->lock_fd);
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
    epoll_ctl(crew->events, EPOLL_CTL_ADD, supervisor->socket, &event);
    MEM_PUSH(crew->members, crew->count, crew->capacity, supervisor);
    return supervisor;
}

static void dismiss(Crew *crew, Supervisor *supervisor, bool has_ended)
{
    for (size_t i = 0; i < crew->count; i++)
        if (crew->members[i] == supervisor)
            crew->members[i] = crew->members[--crew->count];
    epoll_ctl(crew->events, EPOLL_CTL_DEL, supervisor->socket, NULL);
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

Supervisor *crew_start(Crew *crew, const TrySpec *spec, void *user, Error *err)
{
    Buf message = {0};
    Wire wire = wire_write(&message, WIRE_START);
    TrySpec copy = *spec;
    spec_transfer(&wire, &copy);

    /* An idle one that has been killed is passed over, and is dismissed once it is collected. */
    Supervisor *supervisor = NULL;
    for (size_t i = 0; i < crew->count && !supervisor; i++)
        if (is_idle(crew->members[i]) && wire_send(crew->members[i]->socket, &message))
            supervisor = crew->members[i];
    if (!supervisor && (supervisor = hire(crew, err)))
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

void crew_stop(Supervisor *supervisor)
{
    tell(supervisor, WIRE_STOP);
}

void crew_rest(Crew *crew)
{
    for (size_t i = 0; i < crew->count; i++) {
        if (is_idle(crew->members[i])) {
            tell(crew->members[i], WIRE_QUIT);
            crew->members[i]->is_leaving = true;
        }
    }
}

static void hear(Crew *crew, Supervisor *supervisor, const CrewListener *listener)
{
    if (!wire_receive(supervisor->socket, &supervisor->inbox)) {
        if (supervisor->user) {
            /* Until it is reaped, its id can name no session but its own. */
            tree_kill_marked(supervisor->try_id, supervisor->pid);
            listener->on_result(supervisor->user, NULL, listener->context);
        }
        dismiss(crew, supervisor, true);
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

void crew_collect(Crew *crew, const CrewListener *listener)
{
    struct epoll_event events[256];
    const int count = epoll_wait(crew->events, events, ARRAY_LEN(events), 0);
    for (int i = 0; i < count; i++)
        hear(crew, events[i].data.ptr, listener);
}

void crew_free(Crew *crew)
{
    if (!crew)
        return;
    for (size_t i = 0; i < crew->count; i++)
        shutdown(crew->members[i]->socket, SHUT_WR);

    const Duration deadline = clock_monotonic() + FAREWELL;
    while (crew->count) {
        Supervisor *supervisor = crew->members[0];
        struct pollfd socket = {.fd = supervisor->socket, .events = POLLIN};
        const Duration left = deadline - clock_monotonic();
        poll(&socket, 1, clock_poll_ms(left));
        const bool has_ended = !wire_receive(supervisor->socket, &supervisor->inbox);
        if (has_ended || left <= 0)
            dismiss(crew, supervisor, has_ended);
    }
    close(crew->events);
    close(crew->turns);
    munmap(crew->shared, sizeof *crew->shared);
    free(crew->members);
    free(crew);
}
