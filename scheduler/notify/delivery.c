#include "scheduler/notify/delivery.h"

#include "common/base/log.h"
#include "common/base/stop.h"
#include "common/net/http.h"
#include "scheduler/notify/channel.h"
#include "scheduler/store/store.h"

/* A destination that asks for a longer wait is left for a later call. */
#define LONGEST_WAIT (5 * SECOND)

enum {
    QUICK_ATTEMPTS = 4
};

/* The work on the pending messages of one destination. */
typedef struct {
    Db *db;
    const Channel *channel;
    const char *destination;
    const char *address;
    int attempts;
    int failures; /* in a row */
    bool is_done; /* Nothing is pending, or the rest is left for a later call. */
} Delivery;

static bool attempt(Delivery *delivery, Arena *arena, const PendingMessage *message, Error *err)
{
    const Channel *channel = delivery->channel;
    const Duration started = clock_monotonic();
    const DeliveryResult result = channel->send(arena, delivery->address, message->payload);
    bool ok = outbox_rows_record_attempt(delivery->db, message->id, &result, err);

    delivery->failures = result.outcome == DELIVERY_FAILED ? delivery->failures + 1 : 0;
    const bool failed_slowly =
        delivery->failures && clock_monotonic() - started > CHANNEL_TIMEOUT / 2;
    delivery->is_done = delivery->failures == QUICK_ATTEMPTS || result.wait > LONGEST_WAIT ||
                        failed_slowly || result.is_lasting;
    if (result.outcome == DELIVERY_REFUSED)
        log_warn("%s refused a message, which is dropped: %s", channel->name, result.error);
    else if (result.outcome == DELIVERY_SENT && result.error)
        log_warn("a message counts as sent, but %s answered %s", channel->name, result.error);
    else if (delivery->is_done)
        log_warn("%s did not take a message, which goes out later: %s", channel->name,
                 result.error);
    else if (delivery->failures && !result.wait)
        ok = ok && stop_sleep((100 * MILLISECOND) << delivery->failures, err);
    return ok;
}

static bool deliver_next(Delivery *delivery, Error *err)
{
    const Channel *channel = delivery->channel;
    const Duration pace = delivery->attempts++ < channel->burst ? 0 : channel->pace;
    Arena arena = {0};
    PendingMessage message;
    bool ok = outbox_rows_next(delivery->db, &arena, delivery->destination, &message, err);
    delivery->is_done = !ok || !message.id || message.wait > LONGEST_WAIT;
    if (!delivery->is_done)
        ok = stop_sleep(MAX(message.wait, pace), err) && attempt(delivery, &arena, &message, err);
    arena_free(&arena);
    return ok;
}

static bool deliver_all(Db *db, const Settings *settings, const char *destination, Error *err)
{
    const Channel *channel = channel_find(settings, destination);
    if (!channel->send)
        return true; /* The runner that stored these messages has a channel that this one lacks. */

    Error unknown;
    char *address = channel->find_address(settings, destination, &unknown);
    if (!address)
        log_warn("a %s message stays in the outbox: %s", channel->name, unknown.message);
    Delivery delivery = {db, channel, destination, address, .is_done = !address};
    bool ok = true;
    while (ok && !delivery.is_done)
        ok = deliver_next(&delivery, err);
    free(address);
    return ok;
}

bool delivery_empty_outbox(const Settings *settings, const char *conninfo, Error *err)
{
    Arena arena = {0};
    TextList destinations = {0};
    Db *db = db_connect(conninfo, err);
    bool ok = db && outbox_rows_lock(db, err);
    if (ok) {
        /* A message that was sent must be recorded as sent, even after a stop request. */
        db_set_unstoppable(db, true);
        ok = outbox_rows_destinations(db, &arena, &destinations, err);
    }
    for (size_t i = 0; ok && i < destinations.count; i++)
        ok = deliver_all(db, settings, destinations.items[i], err);
    db_close(db);
    arena_free(&arena);
    return ok;
}

bool delivery_send_test(const Settings *settings, const char *destination, Error *err)
{
    const Channel *channel = channel_find(settings, destination);
    char *address = channel->find_address(settings, destination, err);
    if (!address)
        return false;

    Arena arena = {0};
    const Message message = {MESSAGE_TEST, .dag = arena_printf(&arena, "rota on %s", store_host())};
    const DeliveryResult result =
        channel->send(&arena, address, arena_adopt(&arena, channel->format(&message)));
    if (result.outcome != DELIVERY_SENT) {
        error_set(err, ERROR_FAILED, "%s did not take the test message: %s", channel->name,
                  result.error);
        error_hint(err, "check the webhook's URL, and any proxy");
    } else if (result.error) {
        log_warn("the test message counts as sent, but %s answered %s", channel->name,
                 result.error);
    }
    arena_free(&arena);
    free(address);
    return result.outcome == DELIVERY_SENT;
}

bool delivery_ping(const Settings *settings, Error *err)
{
    char *url = settings_read_value(&settings->heartbeat, err);
    HttpResponse response = {0};
    const HttpRequest request = {.url = url, .timeout = CHANNEL_TIMEOUT, .follow_redirects = true};
    const bool ok = url && http_send(&request, &response, err) &&
                    (http_is_success(response.status) ||
                     error_set(err, ERROR_FAILED, "HTTP status %d", response.status));
    http_response_free(&response);
    free(url);
    return ok;
}
