#include "scheduler/exec/link.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/signalfd.h>
#include <unistd.h>

enum {
    CONNECTION_SLOTS = 16 /* each is a lock on one byte */
};

void link_report(Link *link, TryProgress progress)
{
    buf_clear(&link->report);
    Wire wire = wire_write(&link->report, WIRE_PROGRESS);
    spec_transfer_progress(&wire, &progress);
    link_send_report(link);
}

void link_send_report(const Link *link)
{
    if (!link->is_orphan)
        wire_send(link->socket, &link->report);
}

void link_cut(Link *link)
{
    if (link->is_orphan && !link->is_cut)
        adoption_stop_listening(link->folder, link->log_path, link->socket);
    link->is_cut = true;
}

static bool lease_has_ended(const Link *link)
{
    return clock_monotonic() >= link->lease->ends;
}

static void become_orphan(Link *link)
{
    const bool may_wait = link->log_path && link->lease->outlives_runner && !lease_has_ended(link);
    const int listener = may_wait ? adoption_listen(link->folder, link->log_path) : -1;
    link->is_orphan = true;
    link->is_cut = listener < 0;
    if (link->is_cut)
        return;
    close(link->socket);
    link->socket = listener;
    /* Only now, so that whoever finds the lock free also finds the socket. */
    close(link->lock_fd);
    link->lock_fd = -1;
}

static void meet_heir(Link *link)
{
    AdoptionOffer offer;
    /* Once the lease has ended, another host may have taken over, and no heir can undo that. */
    if (lease_has_ended(link))
        link_cut(link);
    if (link->is_cut || !adoption_receive(link->socket, &offer))
        return;
    SharedLease *lease = mmap(NULL, sizeof *lease, PROT_READ, MAP_SHARED, offer.lease_fd, 0);
    close(offer.lease_fd);
    if (lease == MAP_FAILED) {
        close(offer.socket);
        close(offer.lock_fd);
        return;
    }
    adoption_stop_listening(link->folder, link->log_path, link->socket);
    munmap(link->lease, sizeof *link->lease);
    link->lease = lease;
    link->socket = offer.socket;
    link->lock_fd = offer.lock_fd;
    link->is_orphan = false;

    Buf hello = {0};
    Wire wire = wire_write(&hello, WIRE_ADOPTED);
    wire_integer(&wire, &(int64_t){ADOPTION_VERSION});
    wire_send(link->socket, &hello);
    buf_free(&hello);
    link_send_report(link);
}

bool link_receive(Link *link)
{
    if (link->is_cut)
        return false;
    if (link->is_orphan)
        meet_heir(link);
    else if (!wire_receive(link->socket, &link->inbox))
        become_orphan(link);
    return !link->is_cut;
}

const char *link_explain_lease_end(const Link *link)
{
    return link->is_orphan ? TRY_RUNNER_DIED : TRY_LEASE_ENDED;
}

bool link_has_child_signal(Link *link)
{
    struct signalfd_siginfo ignored;
    return read(link->child_signals, &ignored, sizeof ignored) > 0;
}

bool link_wait(Link *link, int fd, Duration longest)
{
    struct pollfd fds[] = {
        {.fd = fd, .events = POLLIN},
        {.fd = link->is_cut ? -1 : link->socket, .events = POLLIN},
    };
    poll(fds, ARRAY_LEN(fds), clock_poll_ms(longest));
    if (fds[1].revents || link->is_orphan)
        link_receive(link);
    return fds[0].revents;
}

void link_take_connection_slot(const Link *link)
{
    struct flock slot = {.l_type = F_WRLCK, .l_len = 1};
    for (; slot.l_start < CONNECTION_SLOTS; slot.l_start++)
        if (fcntl(link->connection_slots, F_SETLK, &slot) == 0)
            return;
    slot.l_start = getpid() % CONNECTION_SLOTS;
    fcntl(link->connection_slots, F_SETLKW, &slot);
}

void link_free_connection_slot(const Link *link)
{
    fcntl(link->connection_slots, F_SETLK, &(struct flock){.l_type = F_UNLCK});
}
