/*
 * The table rota.outbox, where a message waits until it is delivered. Runners add to it under their
 * lease, and a sender empties it on a connection of its own. sql/scheduler/post.sql decides which
 * messages are held back to prevent a flood.
 */
#pragma once

#include "scheduler/store/session.h"

typedef struct {
    const char *subject; /* the DAG or file that it is about */
    const char *event;
    const char *once;        /* If set, no second message with this key is ever stored. */
    const char *destination; /* or NULL for the default */
    const char *payload;
    int hourly_limit; /* for this subject and event; 0 for none */
} OutboxRow;

void outbox_rows_add(Transaction *tx, const OutboxRow *message);

/* Counts the messages on this subject and event that were held back since one last went out. */
bool outbox_rows_count_held_back(Session *session, const char *subject, const char *event,
                                 int64_t *count, Error *err);

/*
 * Waits until no other sender is at work, and keeps others out until `db` is closed. Deferred
 * messages whose time has come become pending.
 */
bool outbox_rows_lock(Db *db, Error *err);

/* Lists the destinations with pending messages, those with the fewest failed attempts first. */
bool outbox_rows_destinations(Db *db, Arena *arena, TextList *destinations, Error *err);

typedef struct {
    int64_t id; /* 0 if no message is pending */
    const char *payload;
    Duration wait; /* until the destination may be tried again; 0 or less for at once */
} PendingMessage;

/* Reads the message that a destination should get next. The payload is allocated in `arena`. */
bool outbox_rows_next(Db *db, Arena *arena, const char *destination, PendingMessage *message,
                      Error *err);

typedef enum {
    DELIVERY_SENT,
    DELIVERY_FAILED,  /* The message stays pending, and is tried again. */
    DELIVERY_REFUSED, /* Trying again would not help, so the message is dropped. */
} DeliveryOutcome;

typedef struct {
    DeliveryOutcome outcome;
    const char *error; /* For a message that was sent: NULL, or a reason for doubt. */
    Duration wait;     /* that the receiver asked for before the next attempt, or 0 */
    bool is_lasting;   /* It failed in a way that a quick second attempt would not mend. */
} DeliveryResult;

bool outbox_rows_record_attempt(Db *db, int64_t id, const DeliveryResult *result, Error *err);
