/* The checks of secrets, and of whether an alert would reach anyone. */
#include "scheduler/notify/channel.h"
#include "scheduler/notify/delivery.h"
#include "scheduler/notify/outbox.h"
#include "scheduler/ops/doctor/checks.h"
#include "scheduler/store/health.h"

#include <sys/stat.h>

static void check_secret(Doctor *doctor, const Declared *secret)
{
    Error err;
    struct stat file;
    if (!arena_adopt(doctor->arena, settings_read_value(secret, &err))) {
        /* This is only a warning, because the service may have a value that this shell lacks. */
        doctor_add_error(doctor, FINDING_WARNING, &err);
    } else if (secret->file && stat(secret->file, &file) == 0 && (file.st_mode & S_IROTH)) {
        doctor_add(doctor, FINDING_WARNING, "the file of \"%s\" is open to every user",
                   secret->name);
        doctor_hint(doctor, "chmod o= %s", secret->file);
    }
}

void doctor_check_secrets(Doctor *doctor)
{
    const Settings *settings = doctor->settings;
    const size_t before = doctor->findings.count;
    for (size_t i = 0; i < settings->secrets.count; i++)
        check_secret(doctor, &settings->secrets.items[i]);
    if (settings->heartbeat.name)
        check_secret(doctor, &settings->heartbeat);
    if (settings->secrets.count && doctor->findings.count == before)
        doctor_add(doctor, FINDING_OK, "%s can be read",
                   text_quantity((int64_t)settings->secrets.count, "secret", "secrets").text);
}

static void check_webhook(Doctor *doctor, const char *webhook)
{
    const char *name =
        webhook ? arena_printf(doctor->arena, "webhook \"%s\"", webhook) : "the default webhook";
    Error err;
    const Channel *channel = channel_find(doctor->settings, webhook);
    const char *address =
        arena_adopt(doctor->arena, channel->find_address(doctor->settings, webhook, &err));
    if (!address || (channel->check_address && !channel->check_address(address, &err)) ||
        (doctor->tests_alerts && !delivery_send_test(doctor->settings, webhook, &err))) {
        error_prefix(&err, "%s", name);
        doctor_add_error(doctor, address || doctor->tests_alerts ? FINDING_FAILED : FINDING_WARNING,
                         &err);
    } else {
        doctor_add(doctor, FINDING_OK, "%s %s", name,
                   doctor->tests_alerts ? "took a test message" : "is set; --test-slack tries it");
    }
}

static void check_outbox(Doctor *doctor)
{
    Error err;
    Undelivered messages;
    if (!health_read_undelivered(doctor->db, doctor->arena, &messages, &err))
        doctor_add_error(doctor, FINDING_FAILED, &err);
    else if (messages.count)
        doctor_add(doctor, FINDING_WARNING, "%s did not get through: %s",
                   text_quantity(messages.count, "message", "messages").text,
                   messages.latest_error);
}

void doctor_check_slack(Doctor *doctor)
{
    const Catalog *catalog = &doctor->catalog;
    TextList named = {arena_alloc(doctor->arena, catalog->dag_count, sizeof *named.items), 0};
    for (size_t i = 0; i < catalog->dag_count; i++) {
        const char *webhook = catalog->dags[i]->webhook;
        if (webhook && !text_list_contains(&named, webhook))
            named.items[named.count++] = webhook;
    }

    if (outbox_is_wanted(doctor->settings, NULL) || (doctor->tests_alerts && !named.count))
        check_webhook(doctor, NULL);
    else
        doctor_add(doctor, FINDING_OK, "no default webhook, so alerts go to the log");
    for (size_t i = 0; i < named.count; i++)
        check_webhook(doctor, named.items[i]);
    if (doctor->db)
        check_outbox(doctor);
}
