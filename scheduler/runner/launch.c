#include "scheduler/runner/launch.h"

#include "common/base/file.h"
#include "common/db/db.h"
#include "scheduler/exec/local/spawn.h"
#include "scheduler/run/flow.h"

#include <inttypes.h>
#include <string.h>
#include <unistd.h>

enum {
    OWN_VARIABLES = 16 /* room for those that build_environment() sets */
};

/* What a template's callbacks are given. */
typedef struct {
    TemplateContext inner;
    const Launcher *launcher;
} Sources;

char *launch_log_folder(const Settings *settings, const char *dag, int64_t run_id,
                        const char *token)
{
    return mem_printf("%s/logs/%s/%" PRId64 "-%s", settings->state_dir, dag, run_id, token);
}

char *launch_log_path(const Settings *settings, const Run *run, const Instance *instance)
{
    char *folder = launch_log_folder(settings, run->dag->name, run->id, run->token);
    char *path =
        mem_printf("%s/%s%s%s.%" PRId64 ".log", folder, run->dag->tasks[instance->task].name,
                   instance->item == NO_ITEM ? "" : "@",
                   instance->item == NO_ITEM ? "" : DB_INT(instance->item), instance->tries + 1);
    free(folder);
    return path;
}

const char *launch_search_path(Arena *arena, const char *inherited)
{
    static char *own;
    if (!own)
        own = file_program_folder();
    const char *rest = inherited && *inherited ? inherited : SPAWN_USUAL_PATH;
    return own ? arena_printf(arena, "%s:%s", own, rest) : rest;
}

static const json_t *read_output(void *user, size_t task)
{
    const Sources *sources = user;
    return sources->inner.output(sources->inner.user, task);
}

static char *read_declared(const DeclaredList *list, const char *what, const char *name, Error *err)
{
    const Declared *declared = settings_find(list, name);
    if (declared)
        return settings_read_value(declared, err);
    error_set(err, ERROR_USAGE, "no %s \"%s\" is declared", what, name);
    error_hint(err, "add it under \"%ss\" in rota.yaml", what);
    return NULL;
}

/* A file may be rewritten at any time, and a task must get the very value that is masked. */
static char *read_secret(void *user, const char *name, Error *err)
{
    const Launcher *launcher = ((const Sources *)user)->launcher;
    const DeclaredList *secrets = &launcher->settings->secrets;
    const Declared *declared = settings_find(secrets, name);
    const char *value = declared ? launcher->secrets->values[declared - secrets->items] : NULL;
    return value ? mem_strdup(value) : read_declared(secrets, "secret", name, err);
}

static bool has_variable(const TextList *env, const char *variable)
{
    const size_t length = strcspn(variable, "=") + 1;
    for (size_t i = 0; i < env->count; i++)
        if (strncmp(env->items[i], variable, length) == 0)
            return true;
    return false;
}

/* A variable that is set already keeps its value. */
static void set_variable(Arena *arena, TextList *env, const char *name, const char *value)
{
    const char *variable = value ? arena_printf(arena, "%s=%s", name, value) : NULL;
    if (variable && !has_variable(env, variable))
        env->items[env->count++] = variable;
}

static const char *find_variable(const EnvList *env, const char *name, const char *fallback)
{
    for (size_t i = 0; i < env->count; i++)
        if (text_equal(env->items[i].name, name))
            return env->items[i].value;
    return fallback;
}

static TextList build_environment(Arena *arena, const Settings *settings, const TrySpec *spec,
                                  const TemplateContext *context, const EnvList *given)
{
    size_t inherited = 0;
    while (environ[inherited])
        inherited++;
    TextList env = {arena_alloc(arena, OWN_VARIABLES + given->count + inherited, sizeof(char *)),
                    0};

    set_variable(arena, &env, TRY_MARKER, spec->id);
    set_variable(arena, &env, "PGAPPNAME", spec->id);
    set_variable(arena, &env, "ROTA_OUTPUT", spec_output_path(arena, spec->log_path));
    set_variable(arena, &env, "PATH",
                 launch_search_path(arena, find_variable(given, "PATH", getenv("PATH"))));
    for (size_t i = 0; i < given->count; i++)
        set_variable(arena, &env, given->items[i].name, given->items[i].value);

    set_variable(arena, &env, "PWD", spec->cwd);
    set_variable(arena, &env, "ROTA_DAG", context->dag->name);
    set_variable(arena, &env, "ROTA_RUN_ID", context->run_id);
    set_variable(arena, &env, "ROTA_TASK", context->task->name);
    set_variable(arena, &env, "ROTA_TRY", DB_INT(context->try_number));
    set_variable(arena, &env, "ROTA_LOGICAL_DATE",
                 zone_format(context->dag->zone, context->logical_date).text);
    set_variable(arena, &env, "ROTA_DATABASE_URL", *spec->database ? spec->database : NULL);
    set_variable(arena, &env, "ROTA_CONFIG", settings->path);
    set_variable(arena, &env, "ROTA_DAGS", settings->dags);
    set_variable(arena, &env, "ROTA_STATE_DIR", settings->state_dir);

    const TextList own = env;
    for (size_t i = 0; i < inherited; i++)
        if (!has_variable(&own, environ[i]) && !secrets_own_variable(settings, environ[i]))
            env.items[env.count++] = environ[i];
    return env;
}

static bool describe_work(const Launcher *launcher, const Try *try, Arena *arena, TrySpec *spec,
                          Error *err)
{
    const Instance *instance = run_find(try->run, try->task, try->item);
    Sources sources = {run_template_context(try->run, instance, arena), launcher};
    TemplateContext context = sources.inner;
    context.output = read_output;
    context.secret = read_secret;
    context.user = &sources;
    RenderedTask rendered;
    if (!template_render_task(arena, &context, &rendered, err))
        return false;

    const Task *task = context.task;
    if (task->kind->command_line)
        spec->command = task->kind->command_line(arena, task, &rendered);
    spec->sql = rendered.sql;
    spec->parameters = rendered.parameters;
    spec->cwd = rendered.cwd;
    spec->database = find_variable(&rendered.env, "ROTA_DATABASE_URL", spec->database);
    spec->env = build_environment(arena, launcher->settings, spec, &context, &rendered.env);
    spec->timeout = flow_try_timeout(try->run, instance, try->started_at);
    return true;
}

static bool describe(const Launcher *launcher, const Try *try, Arena *arena, TrySpec *spec,
                     Error *err)
{
    const char *connection = run_task_of(try)->connection;
    const DeclaredList *connections = &launcher->settings->connections;
    const char *database =
        connection ? arena_adopt(arena, read_declared(connections, "connection", connection, err))
                   : launcher->database;
    if (database)
        spec->database = database;
    /* A lost try's processes must be ended even if its connection is not declared on this host. */
    return try->lost || (database && describe_work(launcher, try, arena, spec, err));
}

Supervisor *launch_try(Launcher *launcher, const Try *try, void *user, Arena *arena,
                       TryResult *failure)
{
    const Settings *settings = launcher->settings;
    if (!launcher->secrets)
        launcher->secrets = secrets_read(&launcher->arena, settings);
    const Task *task = run_task_of(try);
    TrySpec spec = {
        .id = arena_printf(arena, "rota-%s-%zu-%" PRId64 "-%" PRId64, try->run->token, try->task,
                           try->item + 1, try->number),
        .started_at = try->started_at,
        .log_path = try->log_path,
        .database = launcher->database,
        .executor = task->executor,
        .resources = task->resources,
        .lost = try->lost,
        .is_sensor = task->sensor.enabled,
        .secrets = launcher->secrets->to_mask,
        .kill_grace = settings->kill_grace,
        .max_log_size = settings->max_log_size,
    };
    Error err;
    const bool is_ready = describe(launcher, try, arena, &spec, &err) &&
                          supervisors_prepare(launcher->supervisors, &err);
    /* This comes as late as it can, because from here on a crash makes the try a lost one. */
    if (is_ready)
        runner_lock_note_launch(launcher->lock, try->log_path);
    Supervisor *supervisor =
        is_ready ? supervisors_start(launcher->supervisors, &spec, user, &err) : NULL;
    if (!supervisor)
        *failure = spec_fail_to_begin(arena, &spec, &err);
    return supervisor;
}

void launch_finish(Launcher *launcher)
{
    arena_free(&launcher->arena);
}
