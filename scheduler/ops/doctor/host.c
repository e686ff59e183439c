/* The checks of this host: its folders, its zone data and the programs that tasks run. */
#include "common/base/file.h"
#include "common/base/map.h"
#include "scheduler/exec/executor.h"
#include "scheduler/exec/local/spawn.h"
#include "scheduler/ops/doctor/checks.h"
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

void doctor_check_settings(Doctor *doctor)
{
    const Settings *settings = doctor->settings;
    const struct passwd *user = getpwuid(geteuid());
    const char *name = arena_strdup(doctor->arena, user ? user->pw_name : DB_INT(geteuid()));
    doctor_add(doctor, FINDING_OK, "%s, as user %s",
               settings->path ? settings->path : "no rota.yaml, so the defaults", name);

    if (text_equal(settings->folder, SERVICE_FOLDER) && !text_equal(name, SERVICE_USER) &&
        getpwnam(SERVICE_USER)) {
        doctor_add(doctor, FINDING_WARNING,
                   "the shipped units and cron file run as user " SERVICE_USER
                   ", who has other rights and another state folder");
        doctor_hint(doctor, "to see what they see: sudo -u " SERVICE_USER " rota doctor");
    }
}

static const char *nearest_existing(Arena *arena, const char *path)
{
    while (!file_exists(path) && strchr(path + 1, '/'))
        path = arena_adopt(arena, file_parent(path));
    return file_exists(path) ? path : "/";
}

static bool require_writable(Doctor *doctor, const char *folder)
{
    const char *existing = nearest_existing(doctor->arena, folder);
    const bool is_folder = file_is_folder(existing);
    if (is_folder && access(existing, W_OK | X_OK) == 0)
        return true;
    doctor_add(doctor, FINDING_FAILED, "cannot write to %s: %s", existing,
               strerror(is_folder ? errno : ENOTDIR));
    doctor_hint(doctor, "give it to this user, or set ROTA_STATE_DIR to another folder");
    return false;
}

void doctor_check_state_folder(Doctor *doctor)
{
    Arena *arena = doctor->arena;
    const char *folder = doctor->settings->state_dir;
    if (!require_writable(doctor, folder) ||
        !require_writable(doctor, arena_printf(arena, "%s/runners", folder)) ||
        !require_writable(doctor, arena_printf(arena, "%s/logs", folder)))
        return;
    /* A single run under sudo can leave a DAG's log folder owned by root. */
    for (size_t i = 0; i < doctor->catalog.dag_count; i++)
        if (!require_writable(
                doctor, arena_printf(arena, "%s/logs/%s", folder, doctor->catalog.dags[i]->name)))
            return;

    struct statvfs disk = {0};
    statvfs(nearest_existing(arena, folder), &disk);
    const int64_t space = (int64_t)(disk.f_bavail * disk.f_frsize);
    doctor_add(doctor, space < LOW_SPACE ? FINDING_WARNING : FINDING_OK, "%s %s, with %s free",
               folder, file_exists(folder) ? "is writable" : "can be made", text_size(space).text);
    if (space < LOW_SPACE)
        doctor_hint(doctor, "make room; \"rota prune\" removes old logs");
}

void doctor_check_zones(Doctor *doctor)
{
    Error err;
    if (!zone_find("Europe/Paris", &err)) {
        doctor_add(doctor, FINDING_FAILED, "there is no usable time zone data in %s",
                   zone_folder());
        doctor_hint(doctor, "install the package tzdata, or set TZDIR");
        return;
    }
    Buf source = {0};
    file_read(arena_printf(doctor->arena, "%s/tzdata.zi", zone_folder()), 1 << 20, &source, &err);
    const char *version =
        text_starts_with(buf_text(&source), "# version ") ? source.data + strlen("# version") : "";
    doctor_add(doctor, FINDING_OK, "tzdata%.*s in %s", (int)strcspn(version, "\n"), version,
               zone_folder());
    buf_free(&source);
}

void doctor_check_dags(Doctor *doctor)
{
    const Catalog *catalog = &doctor->catalog;
    const char *folder = doctor->settings->dags;
    Error err;
    if (!catalog_load(&doctor->catalog, doctor->settings, &err)) {
        doctor_add_error(doctor, FINDING_FAILED, &err);
        return;
    }
    doctor_add(doctor, catalog->file_count ? FINDING_OK : FINDING_WARNING, "%s in %s",
               text_quantity((int64_t)catalog->dag_count, "DAG", "DAGs").text, folder);
    if (!catalog->file_count)
        doctor_hint(doctor, "save one there as NAME.yaml; \"rota init --list\" shows examples");
    for (size_t i = 0; i < catalog->file_count; i++) {
        if (!catalog->files[i].error)
            continue;
        doctor_add(doctor, FINDING_FAILED, "%s does not load", catalog->files[i].path);
        doctor_hint(doctor, "\"rota check\" says why");
    }
    Arena arena = {0};
    const TextList unread = catalog_find_unread(&arena, doctor->settings);
    for (size_t i = 0; i < unread.count; i++) {
        doctor_add(doctor, FINDING_WARNING, "%s looks like a DAG, but subfolders are not read",
                   unread.items[i]);
        doctor_hint(doctor, "move it to %s", folder);
    }
    arena_free(&arena);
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

/* Returns the program that the task starts, or NULL if there is none or a template decides. */
static const char *program_of(const Task *task)
{
    if (!task->kind->program)
        return NULL;
    const char *program = task->kind->program(task);
    const bool needs_cwd = *program != '/' && strchr(program, '/');
    const bool is_unknown = is_template(program) || is_template(own_path(task)) ||
                            (needs_cwd && is_template(task->cwd));
    return is_unknown ? NULL : program;
}

static bool can_run(Arena *arena, const char *program, const char *path, const char *cwd)
{
    const char *found = spawn_find_program(arena, program, launch_search_path(arena, path), cwd);
    return found && access(found, X_OK) == 0 && !file_is_folder(found);
}

/* `seen` holds what was looked for already, so that each program is reported once. */
static void check_program(Doctor *doctor, const Dag *dag, const Task *task, const char *program,
                          Map *seen)
{
    Arena *arena = doctor->arena;
    const char *batch_system = dag_batch_system(task);
    /* A batch system's client is found on the runner's PATH, whatever the task's own is. */
    const char *path = batch_system ? NULL : own_path(task);
    const char *cwd =
        task->cwd ? arena_adopt(arena, file_resolve(dag->folder, task->cwd)) : dag->folder;
    const char *key = arena_printf(arena, "%s\n%s\n%s", program, path ? path : "",
                                   strchr(program, '/') ? cwd : "");
    if (!map_add(seen, key, 0))
        return;

    if (!can_run(arena, program, path ? path : getenv("PATH"), cwd)) {
        doctor_add(doctor, FINDING_FAILED, "cannot run \"%s\", which %s.%s needs", program,
                   dag->name, task->name);
        doctor_hint(doctor, "%s",
                    batch_system
                        ? arena_printf(arena, "install %s's client on every host that runs rota",
                                       batch_system)
                        : "install it, give its path, or make it executable");
    } else if (!path && !can_run(arena, program, CRON_PATH, cwd)) {
        doctor_add(doctor, FINDING_WARNING,
                   "\"%s\", which %s.%s needs, is on this PATH but not on cron's, " CRON_PATH,
                   program, dag->name, task->name);
        doctor_hint(doctor, "%sset PATH in the crontab or the unit",
                    batch_system ? "" : "give its whole path, or ");
    }
}

static void check_task(Doctor *doctor, const Dag *dag, const Task *task, Map *seen)
{
    const char *const *client = executor_get(task->executor)->client_programs;
    const char *program = program_of(task);
    if (client) {
        for (; *client; client++)
            check_program(doctor, dag, task, *client, seen);
    } else if (program) {
        check_program(doctor, dag, task, program, seen);
    }
}

void doctor_check_commands(Doctor *doctor)
{
    const size_t before = doctor->findings.count;
    Map seen = {0};
    for (size_t i = 0; i < doctor->catalog.dag_count; i++) {
        const Dag *dag = doctor->catalog.dags[i];
        for (size_t task = 0; task < dag->task_count; task++)
            check_task(doctor, dag, &dag->tasks[task], &seen);
    }
    if (seen.count && doctor->findings.count == before)
        doctor_add(doctor, FINDING_OK, "found the %s that tasks start",
                   text_quantity((int64_t)seen.count, "program", "programs").text);
    map_free(&seen);
}
