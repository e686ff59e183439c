/* The checks of secrets, and of whether an alert would reach anyone. */
#include "common/net/http.h"
#include "scheduler/ops/doctor/checks.h"
#include "scheduler/notify/delivery.h"
#include "scheduler/notify/outbox.h"

#include <sys/stat.h>

static void check_secret(Checkup *checkup, const Declared *secret)
{
    Error err;
    struct stat file;
    if (!arena_adopt(checkup->arena, settings_read_value(secret, &err))) {
        /* It may well be there for the service, and not in this shell. */
        checkup_add_error(checkup, "secrets", VERDICT_WARNING, &err);
    } else if (secret->file && stat(secret->file, &file) == 0 && (file.st_mode & S_IROTH)) {
        checkup_add(checkup, "secrets", VERDICT_WARNING, "the file of \"%s\" is open to every user",
                    secret->name);
        checkup_hint(checkup, "chmod o= %s", secret->file);
    }
}

void checkup_secrets(Checkup *checkup)
{
    const Settings *settings = checkup->settings;
    const size_t before = checkup->count;
    for (size_t i = 0; i < settings->secrets.count; i++)
        check_secret(checkup, &settings->secrets.items[i]);
    if (settings->heartbeat.name)
        check_secret(checkup, &settings->heartbeat);
    if (settings->secrets.count && checkup->count == before)
        checkup_add(checkup, "secrets", VERDICT_OK, "%s can be read",
                    text_quantity((int64_t)settings->secrets.count, "secret", "secrets").text);
}

static void check_webhook(Checkup *checkup, const char *webhook, bool sends_test)
{
    const char *name =
        webhook ? arena_printf(checkup->arena, "webhook \"%s\"", webhook) : "the default webhook";
    Error err;
    const char *url =
        arena_adopt(checkup->arena, outbox_find_url(checkup->settings, webhook, &err));
    /* Resolving it proves that libcurl loads, and that this is a URL at all. */
    if (!url || !arena_adopt(checkup->arena, http_resolve(url, "/", &err)) ||
        (sends_test && !delivery_send_test(checkup->settings, webhook, &err))) {
        error_prefix(&err, "%s", name);
        checkup_add_error(checkup, "slack", url || sends_test ? VERDICT_FAILED : VERDICT_WARNING,
                          &err);
    } else {
        checkup_add(checkup, "slack", VERDICT_OK, "%s %s", name,
                    sends_test ? "took a test message" : "is set; --test-slack tries it");
    }
}

static void check_outbox(Checkup *checkup)
{
    Error err;
    PGresult *stuck =
        db_query(checkup->db,
                 "SELECT count(*) OVER (), error FROM rota.outbox WHERE error IS NOT NULL"
                 " AND (state = 'pending' OR state = 'refused'"
                 " AND created_at > now() - interval '1 day') ORDER BY id DESC LIMIT 1",
                 DB_NO_ARGS, &err);
    if (!stuck)
        checkup_add_error(checkup, "slack", VERDICT_FAILED, &err);
    else if (PQntuples(stuck))
        checkup_add(checkup, "slack", VERDICT_WARNING, "%s did not get through: %s",
                    text_quantity(db_int(stuck, 0, 0), "message", "messages").text,
                    db_text(stuck, 0, 1));
    PQclear(stuck);
}

void checkup_slack(Checkup *checkup, bool sends_test)
{
    const Catalog *catalog = &checkup->catalog;
    TextList named = {arena_alloc(checkup->arena, catalog->dag_count, sizeof *named.items), 0};
    for (size_t i = 0; i < catalog->dag_count; i++) {
        const char *webhook = catalog->dags[i]->webhook;
        if (webhook && !text_list_contains(&named, webhook))
            named.items[named.count++] = webhook;
    }

    if (outbox_is_wanted(checkup->settings, NULL) || (sends_test && !named.count))
        check_webhook(checkup, NULL, sends_test);
    else
        checkup_add(checkup, "slack", VERDICT_OK, "no default webhook, so alerts go to the log");
    for (size_t i = 0; i < named.count; i++)
        check_webhook(checkup, named.items[i], sends_test);
    if (checkup->db)
        check_outbox(checkup);
}
