#include "scheduler/notify/delivery.h"

#include "common/base/log.h"
#include "common/base/stop.h"
#include "common/net/http.h"
#include "scheduler/notify/outbox.h"
#include "scheduler/store/store.h"

#include <string.h>

/* A longer wait is left to a later round. */
#define LONGEST_WAIT (5 * SECOND)

enum {
    QUICK_ATTEMPTS = 4,
    BURST = 10, /* Slack allows a webhook one message a second, and short bursts */
    TOO_MANY_REQUESTS = 429,
};

typedef struct {
    const char *state; /* of the message from now on */
    const char *error;
    Duration wait; /* that Slack asked for */
} Reply;

/* Slack names its reason in one word, such as "channel_is_archived". A proxy might echo the URL. */
static const char *describe_refusal(Arena *arena, const HttpResponse *response)
{
    const char *body = buf_text(&response->body);
    const size_t word = strspn(body, "abcdefghijklmnopqrstuvwxyz_");
    const bool is_word = word && word < 64 && !body[word];
    return arena_printf(arena, "HTTP status %d%s%s", response->status, is_word ? ", " : "",
                        is_word ? body : "");
}

static Reply send_message(Arena *arena, const char *url, const char *payload)
{
    HttpResponse response = {0};
    Error err;
    Reply reply = {.state = "sent"};
    /* A request that is abandoned may have arrived, and would then be sent twice. */
    const HttpRequest request = {
        .url = url, .body = payload, .timeout = DELIVERY_TIMEOUT, .unstoppable = true};
    if (!http_send(&request, &response, &err)) {
        /* A URL that is mistyped can be put right, so its messages are kept too. */
        reply = (Reply){"pending", arena_strdup(arena, err.message), 0};
    } else if (!http_is_success(response.status)) {
        reply.state = http_is_transient(response.status) ? "pending" : "refused";
        reply.error = describe_refusal(arena, &response);
        reply.wait = response.retry_after >= 0              ? MIN(response.retry_after, DAY)
                     : response.status == TOO_MANY_REQUESTS ? SECOND
                                                            : 0;
    }
    http_response_free(&response);
    return reply;
}

typedef struct {
    Db *db;
    const char *webhook;
    const char *url;
    int attempts;
    int failures; /* in a row */
    bool is_done;
} Round;

static bool attempt(Round *round, const PGresult *message, Error *err)
{
    Arena arena = {0};
    const Duration started = clock_monotonic();
    const Reply reply = send_message(&arena, round->url, db_text(message, 0, 1));
    bool ok = db_run(round->db,
                     "UPDATE rota.outbox SET state = $2, error = $3, attempts = attempts + 1,"
                     " due_at = now() + make_interval(secs => $4) WHERE id = $1",
                     DB_ARGS(db_text(message, 0, 0), reply.state, reply.error,
                             DB_DOUBLE(duration_seconds(reply.wait))),
                     NULL, err);

    round->failures = text_equal(reply.state, "pending") ? round->failures + 1 : 0;
    round->is_done = round->failures == QUICK_ATTEMPTS || reply.wait > LONGEST_WAIT ||
                     (round->failures && clock_monotonic() - started > DELIVERY_TIMEOUT / 2);
    if (text_equal(reply.state, "refused"))
        log_warn("Slack refused a message, which is dropped: %s", reply.error);
    else if (round->is_done)
        log_warn("Slack did not take a message, which goes out later: %s", reply.error);
    else if (round->failures && !reply.wait)
        ok = ok && stop_sleep((100 * MILLISECOND) << round->failures, err);
    arena_free(&arena);
    return ok;
}

static bool deliver_next(Round *round, Error *err)
{
    /* A message that fails time and again must not hold up the rest for ever. */
    PGresult *message =
        db_query(round->db,
                 "SELECT id, payload, extract(epoch FROM max(due_at) OVER () - clock_timestamp())"
                 " FROM rota.outbox WHERE state = 'pending' AND webhook IS NOT DISTINCT FROM $1"
                 " ORDER BY attempts / 100, id LIMIT 1",
                 DB_ARGS(round->webhook), err);
    if (!message)
        return false;
    const Duration wait = PQntuples(message) ? (Duration)(db_double(message, 0, 2) * SECOND) : 0;
    const Duration pace = round->attempts++ < BURST ? 0 : SECOND;
    round->is_done = !PQntuples(message) || wait > LONGEST_WAIT;
    const bool ok =
        round->is_done || (stop_sleep(MAX(wait, pace), err) && attempt(round, message, err));
    PQclear(message);
    return ok;
}

static bool serve_webhook(Db *db, const Settings *settings, const char *webhook, Error *err)
{
    Error unknown;
    char *url = outbox_find_url(settings, webhook, &unknown);
    if (!url && outbox_is_wanted(settings, webhook))
        log_warn("a Slack message stays in the outbox: %s", unknown.message);
    Round round = {db, webhook, url, .is_done = !url};
    bool ok = true;
    while (ok && !round.is_done)
        ok = deliver_next(&round, err);
    free(url);
    return ok;
}

/* Waits for any other sender, and lists the webhooks that have messages. */
static PGresult *open_outbox(Db *db, Error *err)
{
    if (!db_exec(db, STORE_LOCK_OUTBOX, err) ||
        !db_exec(db,
                 "UPDATE rota.outbox SET state = 'pending', created_at = now()"
                 " WHERE state = 'deferred' AND due_at <= now()",
                 err))
        return NULL;
    db_set_unstoppable(db, true); /* what has been sent must be noted */
    return db_query(db,
                    "SELECT webhook FROM rota.outbox WHERE state = 'pending'"
                    " GROUP BY webhook ORDER BY max(attempts), min(id)",
                    DB_NO_ARGS, err);
}

bool delivery_empty_outbox(const Settings *settings, const char *conninfo, Error *err)
{
    Db *db = db_connect(conninfo, err);
    PGresult *webhooks = db ? open_outbox(db, err) : NULL;
    bool ok = webhooks != NULL;
    for (int row = 0; ok && row < PQntuples(webhooks); row++)
        ok = serve_webhook(db, settings, db_text(webhooks, row, 0), err);
    PQclear(webhooks);
    db_close(db);
    return ok;
}

bool delivery_send_test(const Settings *settings, const char *webhook, Error *err)
{
    Arena arena = {0};
    const char *url = arena_adopt(&arena, outbox_find_url(settings, webhook, err));
    const Message message = {MESSAGE_TEST, .dag = arena_printf(&arena, "rota on %s", store_host())};
    const char *payload = arena_adopt(&arena, message_slack(&message));
    const char *refusal = url ? send_message(&arena, url, payload).error : NULL;
    if (refusal) {
        error_set(err, ERROR_FAILED, "Slack did not take the test message: %s", refusal);
        error_hint(err, "check the webhook's URL, and any proxy");
    }
    const bool ok = url && !refusal;
    arena_free(&arena);
    return ok;
}

bool delivery_ping(const Settings *settings, Error *err)
{
    char *url = settings_read_value(&settings->heartbeat, err);
    HttpResponse response = {0};
    const HttpRequest request = {.url = url, .timeout = DELIVERY_TIMEOUT, .follow_redirects = true};
    const bool ok = url && http_send(&request, &response, err) &&
                    (http_is_success(response.status) ||
                     error_set(err, ERROR_FAILED, "HTTP status %d", response.status));
    http_response_free(&response);
    free(url);
    return ok;
}
