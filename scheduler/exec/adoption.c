#include "scheduler/exec/adoption.h"

#include "common/base/sha256.h"

#include <errno.h>
#include <fcntl.h>
#include <stdalign.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

typedef struct {
    int64_t version;
    struct iovec data;
    alignas(struct cmsghdr) char descriptors[CMSG_SPACE(sizeof(AdoptionOffer))];
    struct msghdr header;
} Datagram;

static void init_datagram(Datagram *datagram)
{
    *datagram = (Datagram){.data = {&datagram->version, sizeof datagram->version}};
    datagram->header = (struct msghdr){
        .msg_iov = &datagram->data,
        .msg_iovlen = 1,
        .msg_control = datagram->descriptors,
        .msg_controllen = sizeof datagram->descriptors,
    };
}

static char *socket_path(const char *folder, const char *log_path)
{
    return mem_printf("%s/%.32s.orphan", folder, sha256_of(log_path, strlen(log_path)).text);
}

static void remove_socket(const char *folder, const char *log_path)
{
    char *path = socket_path(folder, log_path);
    unlink(path);
    free(path);
}

/* Returns a socket that is bound or connected to the try's address, or -1 with errno set. */
static int open_socket(const char *folder, const char *log_path, bool listens)
{
    /* An address holds about 100 bytes, so the folder is reached through a descriptor. */
    const int folder_fd = open(folder, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (folder_fd < 0)
        return -1;
    char *name = socket_path("", log_path);
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "/proc/self/fd/%d%s", folder_fd, name);
    free(name);

    const int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    const struct sockaddr *to = (const struct sockaddr *)&address;
    const bool ok =
        fd >= 0 && (listens ? bind(fd, to, sizeof address) : connect(fd, to, sizeof address)) == 0;
    const int failure = errno;
    close(folder_fd);
    if (!ok && fd >= 0)
        close(fd);
    errno = failure;
    return ok ? fd : -1;
}

int adoption_listen(const char *folder, const char *log_path)
{
    remove_socket(folder, log_path);
    /* Whoever may write to the socket can stop the try and read its output. */
    const mode_t mask = umask(0177);
    const int listener = open_socket(folder, log_path, true);
    umask(mask);
    return listener;
}

void adoption_stop_listening(const char *folder, const char *log_path, int listener)
{
    remove_socket(folder, log_path);
    close(listener);
}

bool adoption_receive(int listener, AdoptionOffer *offer)
{
    Datagram datagram;
    init_datagram(&datagram);
    const ssize_t got = recvmsg(listener, &datagram.header, MSG_CMSG_CLOEXEC);
    const struct cmsghdr *rights = got < 0 ? NULL : CMSG_FIRSTHDR(&datagram.header);
    if (!rights)
        return false;

    int fds[sizeof datagram.descriptors / sizeof(int)];
    const size_t bytes = rights->cmsg_len - CMSG_LEN(0);
    memcpy(fds, (const char *)rights + CMSG_LEN(0), bytes);
    const bool is_valid = bytes >= sizeof *offer && datagram.version >= ADOPTION_VERSION;
    if (is_valid)
        memcpy(offer, fds, sizeof *offer);
    for (size_t i = is_valid ? sizeof *offer / sizeof(int) : 0; i < bytes / sizeof(int); i++)
        close(fds[i]);
    return is_valid;
}

bool adoption_is_awaited(const char *folder, const char *log_path)
{
    const int fd = open_socket(folder, log_path, false);
    const int failure = fd < 0 ? errno : 0;
    if (fd >= 0)
        close(fd);
    if (failure == ECONNREFUSED)
        remove_socket(folder, log_path);
    return failure != ENOENT && failure != ECONNREFUSED;
}

bool adoption_send(const char *folder, const char *log_path, const AdoptionOffer *offer, Error *err)
{
    Datagram datagram;
    init_datagram(&datagram);
    datagram.version = ADOPTION_VERSION;
    struct cmsghdr *rights = CMSG_FIRSTHDR(&datagram.header);
    *rights = (struct cmsghdr){
        .cmsg_len = CMSG_LEN(sizeof *offer), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
    memcpy(CMSG_DATA(rights), offer, sizeof *offer);

    const int fd = open_socket(folder, log_path, false);
    const bool ok = (fd >= 0 && sendmsg(fd, &datagram.header, MSG_NOSIGNAL) >= 0) ||
                    error_from_errno(err, "cannot reach its supervisor");
    if (fd >= 0)
        close(fd);
    return ok;
}
