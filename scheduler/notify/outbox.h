/* Messages for Slack are stored in the transaction that gives rise to them, and sent from there. */
#pragma once

#include "scheduler/notify/message.h"
#include "scheduler/store/session.h"

typedef struct {
    Message message;
    const char *webhook; /* the name of a secret, or NULL for the default */
    const char *once;    /* if set, no second message with this key is stored */
} OutboxEntry;

/* Whether messages for this webhook go to Slack, rather than to the log. */
bool outbox_is_wanted(const Settings *settings, const char *webhook);

/* The webhook's URL, for the caller to free. */
char *outbox_find_url(const Settings *settings, const char *webhook, Error *err);

/* Adds the letter to `commit`, or logs it at once if there is no webhook. */
bool outbox_post(Session *session, Transaction *tx, const OutboxEntry *entry, Error *err);
