/* The fallback: where no other channel is set up, alerts go to the runner's own log. */
#include "common/base/log.h"

#include "scheduler/exec/secrets.h"
#include "scheduler/notify/channel.h"

static bool serves(const Settings *settings, const char *destination)
{
    (void)settings, (void)destination;
    return true;
}

/* The log has no address. Whoever asks for one expected a channel to be set up. */
static char *find_address(const Settings *settings, const char *destination, Error *err)
{
    (void)settings, (void)destination;
    error_set(err, ERROR_USAGE, "no Slack webhook is set");
    error_hint(err, "set " SECRETS_WEBHOOK_VARIABLE ", or \"webhook\" in rota.yaml");
    return NULL;
}

static void write_message(const Message *message)
{
    char *text = message_plain(message);
    if (message->event == MESSAGE_FAILURE || message->event == MESSAGE_LATE)
        log_warn("%s", text);
    else
        log_info("%s", text);
    free(text);
}

const Channel log_channel = {
    .name = "the log",
    .serves = serves,
    .find_address = find_address,
    .write = write_message,
};
