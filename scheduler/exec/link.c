#include "scheduler/exec/link.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/signalfd.h>
#include <unistd.h>

enum {
    CONNECTION_SLOTS = 16 /* each is a lock on one byte */
};

void link_report(Link *link, TryProgress progress)
{
    Buf message = {0};
    Wire wire = wire_write(&message, WIRE_PROGRESS);
    spec_transfer_progress(&wire, &progress);
    link->is_cut |= !wire_send(link->socket, &message);
    buf_free(&message);
}

bool link_receive(Link *link)
{
    link->is_cut |= !wire_receive(link->socket, &link->inbox);
    return !link->is_cut;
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
    if (fds[1].revents)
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
