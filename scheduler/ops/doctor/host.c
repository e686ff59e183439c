/* The checks of this host: its folders, its zone data and the programs that tasks run. */
#include "common/base/file.h"
#include "common/base/map.h"
#include "scheduler/ops/doctor/checks.h"
#include "scheduler/exec/executor.h"
#include "scheduler/exec/local/spawn.h"
#include "scheduler/runner/launch.h"

#include <errno.h>
#include <pwd.h>
#include <string.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define CRON_PATH "/usr/bin:/bin"
#define SERVICE_FOLDER "/etc/rota"
#define SERVICE_USER "rota"
#define LOW_SPACE (INT64_C(1) << 30)

void checkup_settings(Checkup *checkup)
{
    const Settings *settings = checkup->settings;
    const struct passwd *user = getpwuid(geteuid());
    const char *name = arena_strdup(checkup->arena, user ? user->pw_name : DB_INT(geteuid()));
    checkup_add(checkup, "settings", VERDICT_OK, "%s, as user %s",
                settings->path ? settings->path : "no rota.yaml, so the defaults", name);

    if (text_equal(settings->folder, SERVICE_FOLDER) && !text_equal(name, SERVICE_USER) &&
        getpwnam(SERVICE_USER)) {
        checkup_add(checkup, "settings", VERDICT_WARNING,
                    "the shipped units and cron file run as user " SERVICE_USER
                    ", who has other rights and another state folder");
        checkup_hint(checkup, "to see what they see: sudo -u " SERVICE_USER " rota doctor");
    }
}

static const char *nearest_existing(Arena *arena, const char *path)
{
    while (!file_exists(path) && strchr(path + 1, '/'))
        path = arena_adopt(arena, file_parent(path));
    return file_exists(path) ? path : "/";
}

static bool require_writable(Checkup *checkup, const char *folder)
{
    const char *existing = nearest_existing(checkup->arena, folder);
    const bool is_folder = file_is_folder(existing);
    if (is_folder && access(existing, W_OK | X_OK) == 0)
        return true;
    checkup_add(checkup, "state", VERDICT_FAILED, "cannot write to %s: %s", existing,
                strerror(is_folder ? errno : ENOTDIR));
    checkup_hint(checkup, "give it to this user, or set ROTA_STATE_DIR to another folder");
    return false;
}

void checkup_state_folder(Checkup *checkup)
{
    Arena *arena = checkup->arena;
    const char *folder = checkup->settings->state_dir;
    if (!require_writable(checkup, folder) ||
        !require_writable(checkup, arena_printf(arena, "%s/runners", folder)) ||
        !require_writable(checkup, arena_printf(arena, "%s/logs", folder)))
        return;
    /* One run under sudo is enough to leave a DAG's logs in root's hands. */
    for (size_t i = 0; i < checkup->catalog.dag_count; i++)
        if (!require_writable(
                checkup, arena_printf(arena, "%s/logs/%s", folder, checkup->catalog.dags[i]->name)))
            return;

    struct statvfs disk = {0};
    statvfs(nearest_existing(arena, folder), &disk);
    const int64_t space = (int64_t)(disk.f_bavail * disk.f_frsize);
    checkup_add(checkup, "state", space < LOW_SPACE ? VERDICT_WARNING : VERDICT_OK,
                "%s %s, with %s free", folder, file_exists(folder) ? "is writable" : "can be made",
                text_size(space).text);
    if (space < LOW_SPACE)
        checkup_hint(checkup, "make room; \"rota prune\" removes old logs");
}

void checkup_zones(Checkup *checkup)
{
    Error err;
    if (!zone_find("Europe/Paris", &err)) {
        checkup_add(checkup, "zones", VERDICT_FAILED, "there is no usable time zone data in %s",
                    zone_folder());
        checkup_hint(checkup, "install the package tzdata, or set TZDIR");
        return;
    }
    Buf source = {0};
    file_read(arena_printf(checkup->arena, "%s/tzdata.zi", zone_folder()), 1 << 20, &source, &err);
    const char *version =
        text_starts_with(buf_text(&source), "# version ") ? source.data + strlen("# version") : "";
    checkup_add(checkup, "zones", VERDICT_OK, "tzdata%.*s in %s", (int)strcspn(version, "\n"),
                version, zone_folder());
    buf_free(&source);
}

void checkup_dags(Checkup *checkup)
{
    const Catalog *catalog = &checkup->catalog;
    const char *folder = checkup->settings->dags;
    Error err;
    if (!catalog_load(&checkup->catalog, checkup->settings, &err)) {
        checkup_add_error(checkup, "dags", VERDICT_FAILED, &err);
        return;
    }
    checkup_add(checkup, "dags", catalog->file_count ? VERDICT_OK : VERDICT_WARNING, "%s in %s",
                text_quantity((int64_t)catalog->dag_count, "DAG", "DAGs").text, folder);
    if (!catalog->file_count)
        checkup_hint(checkup, "save one there as NAME.yaml; \"rota init --list\" shows examples");
    for (size_t i = 0; i < catalog->file_count; i++) {
        if (!catalog->files[i].error)
            continue;
        checkup_add(checkup, "dags", VERDICT_FAILED, "%s does not load", catalog->files[i].path);
        checkup_hint(checkup, "\"rota check\" says why");
    }
}

static const char *own_path(const Task *task)
{
    for (size_t i = 0; i < task->env.count; i++)
        if (text_equal(task->env.items[i].name, "PATH"))
            return task->env.items[i].value;
    return NULL;
}

static bool is_template(const char *text)
{
    return text && strstr(text, "{{");
}

/* What the task starts; NULL if nothing, or if that is known only once it runs. */
static const char *program_of(const Task *task)
{
    if (!task->kind->program)
        return NULL;
    const char *program = task->kind->program(task);
    const bool needs_cwd = *program != '/' && strchr(program, '/');
    const bool is_open = is_template(program) || is_template(own_path(task)) ||
                         (needs_cwd && is_template(task->cwd));
    return is_open ? NULL : program;
}

static bool can_run(Arena *arena, const char *program, const char *path, const char *cwd)
{
    const char *found = spawn_find_program(arena, program, launch_search_path(arena, path), cwd);
    return found && access(found, X_OK) == 0 && !file_is_folder(found);
}

/* `seen` holds what was looked for already, so that each program is reported once. */
static void check_program(Checkup *checkup, const Dag *dag, const Task *task, const char *program,
                          Map *seen)
{
    Arena *arena = checkup->arena;
    const char *batch_system = dag_batch_system(task);
    const char *path = batch_system ? NULL : own_path(task); /* a client is on the runner's */
    const char *cwd =
        task->cwd ? arena_adopt(arena, file_resolve(dag->folder, task->cwd)) : dag->folder;
    const char *key = arena_printf(arena, "%s\n%s\n%s", program, path ? path : "",
                                   strchr(program, '/') ? cwd : "");
    if (!map_add(seen, key, 0))
        return;

    if (!can_run(arena, program, path ? path : getenv("PATH"), cwd)) {
        checkup_add(checkup, "commands", VERDICT_FAILED, "cannot run \"%s\", which %s.%s needs",
                    program, dag->name, task->name);
        checkup_hint(checkup, "%s",
                     batch_system
                         ? arena_printf(arena, "install %s's client on every host that runs rota",
                                        batch_system)
                         : "install it, give its path, or make it executable");
    } else if (!path && !can_run(arena, program, CRON_PATH, cwd)) {
        checkup_add(checkup, "commands", VERDICT_WARNING,
                    "\"%s\", which %s.%s needs, is on this PATH but not on cron's, " CRON_PATH,
                    program, dag->name, task->name);
        checkup_hint(checkup, "%sset PATH in the crontab or the unit",
                     batch_system ? "" : "give its whole path, or ");
    }
}

static void check_task(Checkup *checkup, const Dag *dag, const Task *task, Map *seen)
{
    const char *const *client = executor_get(task->executor)->client_programs;
    const char *program = program_of(task);
    if (client) {
        for (; *client; client++)
            check_program(checkup, dag, task, *client, seen);
    } else if (program) {
        check_program(checkup, dag, task, program, seen);
    }
}

void checkup_commands(Checkup *checkup)
{
    const size_t before = checkup->count;
    Map seen = {0};
    for (size_t i = 0; i < checkup->catalog.dag_count; i++) {
        const Dag *dag = checkup->catalog.dags[i];
        for (size_t task = 0; task < dag->task_count; task++)
            check_task(checkup, dag, &dag->tasks[task], &seen);
    }
    if (seen.count && checkup->count == before)
        checkup_add(checkup, "commands", VERDICT_OK, "found the %s that tasks start",
                    text_quantity((int64_t)seen.count, "program", "programs").text);
    map_free(&seen);
}
