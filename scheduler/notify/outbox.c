#include "scheduler/notify/outbox.h"

#include "scheduler/notify/channel.h"

/* The most messages an hour for each DAG and event. post.sql has the exceptions. */
enum {
    HOURLY_LIMIT = 3
};

bool outbox_is_wanted(const Settings *settings, const char *destination)
{
    return !channel_find(settings, destination)->write;
}

bool outbox_post(Session *session, Transaction *tx, const OutboxEntry *entry, Error *err)
{
    const Channel *channel = channel_find(session->settings, entry->destination);
    Message message = entry->message;
    if (channel->write) {
        channel->write(&message);
        return true;
    }

    /* Whoever asks to hear of starts or successes wants every one of them. */
    const bool is_limited = message.event != MESSAGE_START && message.event != MESSAGE_SUCCESS;
    const char *event = message_event_name(message.event);
    if (is_limited &&
        !outbox_rows_count_held_back(session, message.dag, event, &message.held_back, err))
        return false;

    char *payload = channel->format(&message);
    const OutboxRow row = {
        .subject = message.dag,
        .event = event,
        .once = entry->once,
        .destination = entry->destination,
        .payload = payload,
        .hourly_limit = is_limited ? HOURLY_LIMIT : 0,
    };
    outbox_rows_add(tx, &row);
    free(payload);
    return true;
}
