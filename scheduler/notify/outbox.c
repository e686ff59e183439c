#include "scheduler/notify/outbox.h"

#include "common/base/log.h"
#include "scheduler/exec/secrets.h"
#include "scheduler/store/store.h"

/* Of each kind of bad news about one DAG, and of its recoveries. post.sql has the exceptions. */
enum {
    HOURLY_LIMIT = 3
};

/* By MessageEvent. */
static const char *const event_names[] = {"start",    "retry", "failure",     "success",
                                          "recovery", "late",  "broken_file", "test"};

bool outbox_is_wanted(const Settings *settings, const char *webhook)
{
    return webhook || settings->webhook || settings_getenv(SECRETS_WEBHOOK_VARIABLE);
}

char *outbox_find_url(const Settings *settings, const char *webhook, Error *err)
{
    if (!webhook && settings_getenv(SECRETS_WEBHOOK_VARIABLE))
        return mem_strdup(getenv(SECRETS_WEBHOOK_VARIABLE));
    const char *name = webhook ? webhook : settings->webhook;
    const Declared *secret = name ? settings_find(&settings->secrets, name) : NULL;
    if (secret)
        return settings_read_value(secret, err);
    if (name)
        error_set(err, ERROR_USAGE, "no secret \"%s\" is declared in rota.yaml", name);
    else
        error_set(err, ERROR_USAGE, "no Slack webhook is set");
    error_hint(err, "set " SECRETS_WEBHOOK_VARIABLE ", or \"webhook\" in rota.yaml");
    return NULL;
}

static bool count_held_back(Session *session, Message *message, Error *err)
{
    Transaction look = {0};
    transaction_read(
        &look,
        "SELECT count(*) FROM rota.outbox WHERE (subject, event, state) ="
        " ($1, $2, 'held_back') AND id > (SELECT max(id) FROM rota.outbox"
        " WHERE (subject, event) = ($1, $2) AND state IN ('pending', 'sent', 'refused'))",
        DB_ARGS(message->dag, event_names[message->event]));
    const bool ok = session_commit(session, &look, err);
    if (ok)
        message->held_back = db_int(transaction_result(&look, 0), 0, 0);
    transaction_free(&look);
    return ok;
}

static void log_message(const Message *message)
{
    char *text = message_plain(message);
    if (message->event == MESSAGE_FAILURE || message->event == MESSAGE_LATE)
        log_warn("%s", text);
    else
        log_info("%s", text);
    free(text);
}

bool outbox_post(Session *session, Transaction *tx, const OutboxEntry *entry, Error *err)
{
    Message message = entry->message;
    if (!outbox_is_wanted(session->settings, entry->webhook)) {
        log_message(&message);
        return true;
    }
    const bool is_limited = message.event != MESSAGE_START && message.event != MESSAGE_SUCCESS;
    if (is_limited && !count_held_back(session, &message, err))
        return false;

    char *payload = message_slack(&message);
    transaction_write(tx, store_sql("post"),
                      DB_ARGS(message.dag, event_names[message.event], entry->once, entry->webhook,
                              payload, is_limited ? DB_INT(HOURLY_LIMIT) : NULL));
    tx->has_messages = true;
    free(payload);
    return true;
}
