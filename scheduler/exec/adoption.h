/*
 * How a runner gets hold of a supervisor whose own runner has died.
 *
 * Such an orphan keeps its try going for as long as the dead runner's lease allows. Meanwhile it
 * listens on a datagram socket in the folder of the runners' locks, named after the try's log. An
 * heir that has taken the run over in the database sends it one datagram, with three descriptors:
 * a new link, the heir's lease and the heir's lock. From then on it is the heir's supervisor. There
 * is no handshake, so neither side ever waits for the other.
 *
 * The heir may be of a later release. So the socket's name, the datagram, SharedLease and the
 * messages of wire.h are stored data: add to their ends, and raise ADOPTION_VERSION when you do.
 */
#pragma once

#include "common/base/clock.h"
#include "common/base/error.h"

#include <stdatomic.h>

enum {
    ADOPTION_VERSION = 1
};

/* Memory that a runner writes and its supervisors read. */
typedef struct {
    _Atomic Duration ends;       /* Tries are killed at this monotonic time. */
    atomic_bool outlives_runner; /* If the runner dies, tries go on until then. */
} SharedLease;

/* What an heir sends. */
typedef struct {
    int socket;   /* the supervisor's end of the new link */
    int lease_fd; /* a file that holds a SharedLease */
    int lock_fd;  /* see RunnerLock.supervisors_fd */
} AdoptionOffer;

/* For the orphan. This returns the socket, or -1. Close it with adoption_stop_listening(). */
int adoption_listen(const char *folder, const char *log_path);
void adoption_stop_listening(const char *folder, const char *log_path, int listener);

/*
 * Takes an offer without waiting; the caller closes its descriptors. An older release is refused.
 */
bool adoption_receive(int listener, AdoptionOffer *offer);

/*
 * For the heir. Returns whether the try has an orphan that waits. If that cannot be found out, it
 * returns true, since the try may be running. A socket that its orphan left behind is removed.
 */
bool adoption_is_awaited(const char *folder, const char *log_path);

/* Sends the offer. The caller still has to close its own copy of `offer->socket`. */
bool adoption_send(const char *folder, const char *log_path, const AdoptionOffer *offer,
                   Error *err);
