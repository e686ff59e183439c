/*
 * Where every alert is handed in. A message is stored in the same transaction as the event that it
 * reports, so a crash loses both or neither. The sender delivers it after the commit; see sender.h.
 *
 * A destination is the name of the secret that holds a DAG's own webhook, or NULL for the default.
 */
#pragma once

#include "scheduler/notify/message.h"
#include "scheduler/store/session.h"

typedef struct {
    Message message;
    const char *destination;
    const char *once; /* If set, no second message with this key is ever stored. */
} OutboxEntry;

/* Returns true if messages for the destination are stored and sent, and false if only logged. */
bool outbox_is_wanted(const Settings *settings, const char *destination);

/* Adds the message to `tx`, or logs it at once if its destination has no other channel. */
bool outbox_post(Session *session, Transaction *tx, const OutboxEntry *entry, Error *err);
