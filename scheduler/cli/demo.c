#include "common/base/file.h"
#include "common/db/cluster.h"
#include "scheduler/cli/foreground.h"
#include "scheduler/cli/shipped.h"
#include "scheduler/exec/secrets.h"
#include "scheduler/ops/overview.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define DATABASE "rota_demo"
#define OWN_SETTINGS "state_dir: ..\nprivate_database: " DATABASE "\n\n"
#define MARK_FILE ".made-by-rota"

/* Empties the folder only if the demo made it. The user may have a "demo" of their own there. */
static bool make_afresh(Arena *arena, const char *folder, Error *err)
{
    const char *mark = arena_printf(arena, "%s/" MARK_FILE, folder);
    if (file_exists(folder) && !file_exists(mark) && rmdir(folder) != 0) {
        error_set(err, ERROR_USAGE, "%s was not made by \"rota demo\", so it is left alone",
                  folder);
        return error_hint(err, "move it away, or name another folder with --state-dir");
    }
    return file_remove_tree(folder, err) && shipped_write(mark, "", err);
}

static bool unpack(Arena *arena, const char *folder, Error *err)
{
    bool ok = make_afresh(arena, folder, err);
    for (const EmbeddedFile *file = scheduler_files; ok && file->path; file++) {
        if (!text_starts_with(file->path, SHIPPED))
            continue;
        const char *text = file->text;
        if (text_equal(file->path, SHIPPED "rota.yaml"))
            text = arena_printf(arena, OWN_SETTINGS "%s", text);
        ok = shipped_write(arena_printf(arena, "%s/%s", folder, file->path + strlen(SHIPPED)), text,
                           err);
    }
    return ok;
}

/* Loads the demo's settings, so that the user's database, DAGs and Slack are left alone. */
static bool switch_settings(Invocation *call, const char *folder, bool *had_own, Error *err)
{
    static const char *const variables[] = {
        "ROTA_DATABASE_URL", "ROTA_DAGS", "PGHOST", "PGHOSTADDR", "PGSERVICE",
        "PGDATABASE",        "PGPORT",    "PGUSER", "PGOPTIONS",  SECRETS_WEBHOOK_VARIABLE,
    };
    for (size_t i = 0; i < ARRAY_LEN(variables); i++) {
        *had_own |= settings_getenv(variables[i]) != NULL;
        unsetenv(variables[i]);
    }
    const SettingsFlags flags = {
        .config = arena_printf(&call->arena, "%s/rota.yaml", folder),
        .state_dir = arena_strdup(&call->arena, call->settings.state_dir),
    };
    settings_free(&call->settings);
    return settings_load(&call->settings, &flags, err);
}

static bool drop_database(Invocation *call, Error *err)
{
    const Cluster cluster = {.state_dir = call->settings.state_dir};
    const char *url = cluster_start(&cluster, err)
                          ? arena_adopt(&call->arena, cluster_url(&cluster, "postgres", err))
                          : NULL;
    Db *db = url ? db_connect(url, err) : NULL;
    const bool ok = db && db_exec(db, "DROP DATABASE IF EXISTS " DATABASE " WITH (FORCE)", err);
    db_close(db);
    return ok;
}

/* Prints the runs that the demo's tasks made, by DAG and oldest first. */
static bool print_results(Invocation *call, int64_t demo_id, Error *err)
{
    Overview overview;
    bool ok = overview_read(&call->ops, (TextList){0}, INT64_MAX, &overview, err);
    for (size_t dag = 0; ok && dag < overview.count; dag++) {
        for (size_t i = overview.dags[dag].run_count; ok && i-- > 0;) {
            const int64_t id = overview.dags[dag].runs[i].id;
            if (id == demo_id)
                continue;
            putchar('\n');
            ok = foreground_print_run(call, id, err);
        }
    }
    putchar('\n');
    catalog_free(&overview.catalog);
    return ok;
}

static void print_next_steps(Invocation *call, bool had_own)
{
    Buf text = {0};
    const char *programs = arena_adopt(&call->arena, file_program_folder());
    const char *path = settings_getenv("PATH");
    buf_add(&text, "\nTo look around, in a shell");
    buf_add(&text, had_own ? " without your own ROTA_ and PG variables:\n\n" : ":\n\n");
    if (programs && !(path && strstr(path, programs))) {
        buf_add(&text, "  export PATH=");
        text_add_shell_word(&text, programs);
        buf_add(&text, ":$PATH\n");
    }
    buf_add(&text, "  export ROTA_CONFIG=");
    text_add_shell_word(&text, call->settings.path);
    printf("%s\n%s", text.data, embedded_text(scheduler_files, SHIPPED "demo/next.txt"));
    buf_free(&text);
}

/* Finds the state folder. The database is overridden, as its URL may be unreadable from here. */
static bool load_own_settings(Invocation *call, Error *err)
{
    const SettingsFlags flags = {
        .config = cli_text(&call->args, "config"),
        .database = "unused",
        .state_dir = cli_text(&call->args, "state-dir"),
    };
    return settings_load(&call->settings, &flags, err);
}

static bool run_demo(Invocation *call, Error *err)
{
    if (cli_has(&call->args, "database") || cli_has(&call->args, "dags")) {
        error_set(err, ERROR_USAGE,
                  "the demo takes neither --database nor --dags: it makes its own");
        return error_hint(err, "leave that out; --state-dir says where they go");
    }
    if (!load_own_settings(call, err))
        return false;
    const char *folder = arena_printf(&call->arena, "%s/demo", call->settings.state_dir);
    bool had_own = false;
    ManualRun *manual = &call->manual;
    manual->date = clock_now() / SECOND * SECOND;
    if (!unpack(&call->arena, folder, err) || !switch_settings(call, folder, &had_own, err) ||
        !drop_database(call, err) ||
        !(manual->dag = catalog_find(&call->arena, &call->settings, "demo", err)) ||
        !(manual->params = dag_merge_params(manual->dag, (TextList){0}, err)))
        return false;

    int64_t id = 0;
    const bool ok = foreground_run_manual(call, &id, err) &&
                    (call->json || print_results(call, id, err)) &&
                    foreground_print_result(call, id, err);
    if (call->runner && !call->json)
        print_next_steps(call, had_own);
    return ok;
}

const RotaCommand demo_command = {
    {
        .name = "demo",
        .summary = "Run the shipped DAGs on generated data, in a database of their own",
        .details =
            "The database is " DATABASE " in the private cluster, and the files are in the state\n"
            "folder, under demo/. Both are made afresh each time.",
        .options = {flags_runner},
    },
    run_demo,
    .ignores_settings = true,
};
