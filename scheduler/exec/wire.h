/*
 * Messages between a runner and its supervisors. One function lists a struct's members for both
 * directions. Unlike JSON this carries any bytes, as an environment may hold.
 */
#pragma once

#include "common/base/arena.h"
#include "common/text/text.h"

typedef enum {
    WIRE_START = 'S', /* a TrySpec; it also confirms that the previous result is stored */
    WIRE_STOP = 'K',
    WIRE_QUIT = 'Q', /* confirms that too */
    WIRE_PROGRESS = 'P',
    WIRE_RESULT = 'R',
    WIRE_ADOPTED = 'A', /* a supervisor's ADOPTION_VERSION; its first message to an heir */

    /* Only between a supervisor and a batch system's node: see slurm/node.h. */
    WIRE_HELLO = 'H',
    WIRE_CLOCK = 'C',
    WIRE_LEASE = 'E',
    WIRE_LOG = 'L',
} WireKind;

typedef struct {
    Buf *bytes;
    Arena *arena; /* for what is read; NULL when writing */
    size_t at;
    size_t end;
} Wire;

/* Starts a message in the empty buffer `bytes`. It is whole after every call below. */
Wire wire_write(Buf *bytes, WireKind kind);

/* If `bytes` starts with a whole message, starts reading it. It is `wire->end` bytes long. */
bool wire_read(Buf *bytes, Arena *arena, Wire *wire, WireKind *kind);

/* Reading past the end gives 0, NULL or an empty list. Texts and items may be NULL. */
void wire_integer(Wire *wire, int64_t *value);
void wire_text(Wire *wire, const char **text);
void wire_list(Wire *wire, TextList *list); /* once read, its items are followed by a NULL */
void wire_bytes(Wire *wire, Buf *bytes);    /* all the rest of the message */

/* False if the peer is gone. */
bool wire_send(int socket, const Buf *bytes);

/* Adds what has arrived, without waiting. False once the peer is gone and all has been read. */
bool wire_receive(int socket, Buf *bytes);
