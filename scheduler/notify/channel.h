/*
 * The ways in which an alert can reach people. Each channel is a file in channels/ and a row in
 * channel_list.h. The outbox, the retries and the flood limit are shared, so a channel only says
 * which messages are its own, what they look like, and how one of them is sent.
 *
 * A destination is what a DAG asks for. Today that is the name of the secret that holds a Slack
 * webhook, or NULL for the default.
 */
#pragma once

#include "common/config/settings.h"
#include "scheduler/notify/message.h"
#include "scheduler/store/outbox_rows.h"

/* The longest that one attempt to send a message may take. */
#define CHANNEL_TIMEOUT (5 * SECOND)

typedef struct {
    const char *name; /* as rota's own messages call it */

    /* Returns true if messages for this destination belong to this channel. */
    bool (*serves)(const Settings *settings, const char *destination);

    /* Returns the destination's URL or the like, for the caller to free, or NULL with `err` set. */
    char *(*find_address)(const Settings *settings, const char *destination, Error *err);

    /* For `rota doctor`: fails if the address is malformed, and sends nothing. May be NULL. */
    bool (*check_address)(const char *address, Error *err);

    /* A channel that can neither block nor fail sets this, and its messages skip the outbox. */
    void (*write)(const Message *message);

    /*
     * Any other channel sets these two. format() runs in the runner, and returns the payload to
     * store, for the caller to free. send() runs later in the sender, and makes one attempt. It
     * must not give way to a stop request, and allocates any error text in `arena`.
     */
    char *(*format)(const Message *message);
    DeliveryResult (*send)(Arena *arena, const char *address, const char *payload);

    /*
     * After `burst` attempts at one destination, the sender waits `pace` before each further one.
     */
    int burst;
    Duration pace;
} Channel;

#define CHANNEL(name) extern const Channel name##_channel;
#include "scheduler/notify/channel_list.h"
#undef CHANNEL

/* Returns the first channel that serves the destination. There always is one: the log. */
const Channel *channel_find(const Settings *settings, const char *destination);
