#include "common/base/file.h"
#include "common/db/cluster.h"
#include "scheduler/cli/foreground.h"
#include "scheduler/cli/shipped.h"
#include "scheduler/dag/catalog.h"
#include "scheduler/exec/secrets.h"
#include "scheduler/store/store.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define DATABASE "rota_demo"
#define OWN_SETTINGS "state_dir: ..\nprivate_database: " DATABASE "\n\n"
#define MARK_FILE ".made-by-rota"

/* The state folder may be any folder, and so may hold a "demo" of the user's own. */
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

/* Nothing of the user's own may be touched: not their database, their DAGs or their channel. */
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

/* The runs that the demo's tasks made. */
static bool print_results(Invocation *call, Db *db, int64_t demo_id, Error *err)
{
    PGresult *runs = db_query(db, "SELECT id FROM rota.runs WHERE id <> $1 ORDER BY dag, id",
                              DB_ARGS(DB_INT(demo_id)), err);
    bool ok = runs != NULL;
    for (int row = 0; ok && row < PQntuples(runs); row++) {
        putchar('\n');
        ok = drive_print_run(call, db, db_int(runs, row, 0), err);
    }
    putchar('\n');
    PQclear(runs);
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

/* Only the state folder matters. The database's URL may be one that only a service can read. */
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
    ManualRun manual = {.date = clock_now() / SECOND * SECOND};
    if (!unpack(&call->arena, folder, err) || !switch_settings(call, folder, &had_own, err) ||
        !drop_database(call, err) ||
        !(manual.dag = catalog_find(&call->arena, &call->settings, "demo", err)) ||
        !(manual.params = dag_merge_params(manual.dag, (TextList){0}, err)))
        return false;

    int64_t id = 0;
    Runner *runner = drive_open(call, RUNNER_FOREGROUND, err);
    const bool ok = runner && drive_manual(runner, &manual, &id, err) &&
                    (call->json || print_results(call, runner_session(runner)->db, id, err)) &&
                    drive_conclude(call, runner_session(runner)->db, id, err);
    runner_close(runner);
    json_decref(manual.params);
    if (runner && !call->json)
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
        .options = {drive_options},
    },
    run_demo,
    .ignores_settings = true,
};
