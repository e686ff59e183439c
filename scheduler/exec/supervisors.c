#include "scheduler/exec/supervisors.h"

#include "scheduler/exec/supervisor.h"
#include "scheduler/exec/tree.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#define EXIT_PATIENCE (5 * SECOND)

struct Supervisor {
    pid_t pid; /* 0 if it was adopted */
    int socket;
    Buf inbox;
    void *user;   /* NULL while it is idle */
    char *try_id; /* NULL while it is idle, or if it was adopted */
    bool is_leaving;
};

struct Supervisors {
    int lock_fd;
    const char *folder;
    int events;
    int connection_slots;
    int lease_fd;
    SharedLease *lease;
    Supervisor **all;
    size_t count;
    size_t capacity;
};

Supervisors *supervisors_new(int lock_fd, const char *folder, Error *err)
{
    Supervisors *supervisors = MEM_NEW(Supervisors);
    *supervisors = (Supervisors){
        .lock_fd = lock_fd,
        .folder = folder,
        .events = epoll_create1(EPOLL_CLOEXEC),
        .connection_slots = memfd_create("rota-connection-slots", MFD_CLOEXEC),
        .lease_fd = memfd_create("rota-lease", MFD_CLOEXEC),
        .lease = MAP_FAILED,
    };
    if (supervisors->events >= 0 && supervisors->connection_slots >= 0 &&
        supervisors->lease_fd >= 0 && ftruncate(supervisors->lease_fd, sizeof(SharedLease)) == 0)
        supervisors->lease = mmap(NULL, sizeof(SharedLease), PROT_READ | PROT_WRITE, MAP_SHARED,
                                  supervisors->lease_fd, 0);
    if (supervisors->lease != MAP_FAILED)
        return supervisors;
    error_from_errno(err, "cannot prepare to run tasks");
    supervisors_free(supervisors);
    return NULL;
}

SharedLease *supervisors_lease(Supervisors *supervisors)
{
    return supervisors->lease;
}

int supervisors_fd(const Supervisors *supervisors)
{
    return supervisors->events;
}

bool supervisors_has_child(const Supervisors *supervisors, pid_t pid)
{
    for (size_t i = 0; i < supervisors->count; i++)
        if (supervisors->all[i]->pid == pid)
            return true;
    return false;
}

static void remove_supervisor(Supervisors *supervisors, Supervisor *supervisor, bool has_ended)
{
    for (size_t i = 0; i < supervisors->count; i++)
        if (supervisors->all[i] == supervisor)
            supervisors->all[i] = supervisors->all[--supervisors->count];
    epoll_ctl(supervisors->events, EPOLL_CTL_DEL, supervisor->socket, NULL);
    close(supervisor->socket);
    if (supervisor->pid > 0)
        waitpid(supervisor->pid, NULL, has_ended ? 0 : WNOHANG);
    buf_free(&supervisor->inbox);
    free(supervisor->try_id);
    free(supervisor);
}

/* Adds a supervisor that has no process yet. The caller closes `*far_end`, the other end of its
 * link. */
static Supervisor *add_supervisor(Supervisors *supervisors, int *far_end, Error *err)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0) {
        error_from_errno(err, "cannot start a supervisor");
        return NULL;
    }
    Supervisor *supervisor = MEM_NEW(Supervisor);
    supervisor->socket = ends[0];
    *far_end = ends[1];
    MEM_PUSH(supervisors->all, supervisors->count, supervisors->capacity, supervisor);
    struct epoll_event event = {.events = EPOLLIN, .data.ptr = supervisor};
    if (epoll_ctl(supervisors->events, EPOLL_CTL_ADD, supervisor->socket, &event) == 0)
        return supervisor;
    error_from_errno(err, "cannot start a supervisor");
    close(*far_end);
    remove_supervisor(supervisors, supervisor, false);
    return NULL;
}

static Supervisor *fork_supervisor(Supervisors *supervisors, Error *err)
{
    int far_end = -1;
    Supervisor *supervisor = add_supervisor(supervisors, &far_end, err);
    if (!supervisor)
        return NULL;
    supervisor->pid = fork();
    if (supervisor->pid == 0)
        supervisor_main((Link){.socket = far_end,
                               .lock_fd = supervisors->lock_fd,
                               .connection_slots = supervisors->connection_slots,
                               .lease = supervisors->lease,
                               .folder = supervisors->folder});
    const bool ok = supervisor->pid > 0 || error_from_errno(err, "cannot start a supervisor");
    close(far_end);
    if (!ok)
        remove_supervisor(supervisors, supervisor, false);
    return ok ? supervisor : NULL;
}

Supervisor *supervisors_adopt(Supervisors *supervisors, const char *log_path, void *user,
                              Error *err)
{
    AdoptionOffer offer = {.lease_fd = supervisors->lease_fd, .lock_fd = supervisors->lock_fd};
    Supervisor *supervisor = add_supervisor(supervisors, &offer.socket, err);
    if (!supervisor)
        return NULL;
    supervisor->user = user;
    const bool ok = adoption_send(supervisors->folder, log_path, &offer, err);
    close(offer.socket);
    if (!ok)
        remove_supervisor(supervisors, supervisor, false);
    return ok ? supervisor : NULL;
}

static bool is_idle(const Supervisor *supervisor)
{
    return !supervisor->user && !supervisor->is_leaving;
}

/* An adopted supervisor may be of an older release, so it gets no further try. */
static bool can_take_try(const Supervisor *supervisor)
{
    return is_idle(supervisor) && supervisor->pid;
}

bool supervisors_prepare(Supervisors *supervisors, Error *err)
{
    for (size_t i = 0; i < supervisors->count; i++)
        if (can_take_try(supervisors->all[i]))
            return true;
    return fork_supervisor(supervisors, err);
}

Supervisor *supervisors_start(Supervisors *supervisors, const TrySpec *spec, void *user, Error *err)
{
    Buf message = {0};
    Wire wire = wire_write(&message, WIRE_START);
    TrySpec copy = *spec;
    spec_transfer(&wire, &copy);

    /* An idle one that has been killed is passed over, and is removed once it is collected. */
    Supervisor *supervisor = NULL;
    for (size_t i = 0; i < supervisors->count && !supervisor; i++)
        if (can_take_try(supervisors->all[i]) && wire_send(supervisors->all[i]->socket, &message))
            supervisor = supervisors->all[i];
    if (!supervisor && (supervisor = fork_supervisor(supervisors, err)))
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

void supervisors_release_idle(Supervisors *supervisors)
{
    for (size_t i = 0; i < supervisors->count; i++) {
        if (is_idle(supervisors->all[i])) {
            send_order(supervisors->all[i], WIRE_QUIT);
            supervisors->all[i]->is_leaving = true;
        }
    }
}

static void read_reports(Supervisors *supervisors, Supervisor *supervisor,
                         const SupervisorListener *listener)
{
    if (!wire_receive(supervisor->socket, &supervisor->inbox)) {
        /* Until it is reaped, its id can name no session but its own. */
        if (supervisor->try_id)
            tree_kill_marked(supervisor->try_id, supervisor->pid);
        if (supervisor->user)
            listener->on_result(supervisor->user, NULL, listener->context);
        remove_supervisor(supervisors, supervisor, true);
        return;
    }

    Arena arena = {0};
    Wire wire;
    WireKind kind = WIRE_RESULT;
    while (wire_read(&supervisor->inbox, &arena, &wire, &kind)) {
        if (kind == WIRE_PROGRESS && listener->on_progress) {
            TryProgress progress = {0};
            spec_transfer_progress(&wire, &progress);
            listener->on_progress(supervisor->user, &progress, listener->context);
        }
        if (kind != WIRE_RESULT) {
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
        read_reports(supervisors, events[i].data.ptr, listener);
}

void supervisors_free(Supervisors *supervisors)
{
    if (!supervisors)
        return;
    /* Going backwards, so that a removal moves only one that has been passed. */
    for (size_t i = supervisors->count; i-- > 0;)
        if (supervisors->lease->outlives_runner && !supervisors->all[i]->is_leaving)
            remove_supervisor(supervisors, supervisors->all[i], false);
    for (size_t i = 0; i < supervisors->count; i++)
        shutdown(supervisors->all[i]->socket, SHUT_WR);

    const Duration deadline = clock_monotonic() + EXIT_PATIENCE;
    while (supervisors->count) {
        Supervisor *supervisor = supervisors->all[0];
        struct pollfd socket = {.fd = supervisor->socket, .events = POLLIN};
        const Duration left = deadline - clock_monotonic();
        poll(&socket, 1, clock_poll_ms(left));
        const bool has_ended = !wire_receive(supervisor->socket, &supervisor->inbox);
        if (has_ended || left <= 0)
            remove_supervisor(supervisors, supervisor, has_ended);
    }
    close(supervisors->events);
    close(supervisors->connection_slots);
    close(supervisors->lease_fd);
    if (supervisors->lease != MAP_FAILED)
        munmap(supervisors->lease, sizeof *supervisors->lease);
    free(supervisors->all);
    free(supervisors);
}
