#include "scheduler/runner/launch.h"

#include "common/base/file.h"
#include "common/db/conninfo.h"
#include "common/db/db.h"
#include "scheduler/exec/local/spawn.h"
#include "scheduler/run/flow.h"
#include "scheduler/store/store.h"

#include <inttypes.h>
#include <string.h>
#include <unistd.h>

/* A URL that leaves everything to libpq's variables. */
#define DEFAULT_URL "postgresql://"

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

/* Replaces each folder that is written $PATH or ${PATH} with the runner's own folders. */
static const char *expand_path(Arena *arena, const char *path)
{
    const char *inherited = settings_getenv("PATH") ? getenv("PATH") : SPAWN_USUAL_PATH;
    Buf out = {0};
    for (char *rest = arena_strdup(arena, path); rest;) {
        const char *folder = strsep(&rest, ":");
        const bool is_variable = text_equal(folder, "$PATH") || text_equal(folder, "${PATH}");
        buf_printf(&out, "%s%s", is_variable ? inherited : folder, rest ? ":" : "");
    }
    return arena_adopt(arena, buf_take(&out));
}

const char *launch_search_path(Arena *arena, const char *inherited)
{
    static char *own;
    if (!own)
        own = file_program_folder();
    const char *rest = inherited && *inherited ? inherited : SPAWN_USUAL_PATH;
    if (strchr(rest, '$'))
        rest = expand_path(arena, rest);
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
    if (declared) {
        char *value = settings_read_value(declared, err);
        if (!value && declared->env && settings_getenv("ROTA_TASK"))
            error_hint(err,
                       "this rota runs in a task, and tasks do not inherit that variable: %sgive "
                       "the outer task env: {%s: \"{{ secrets.%s }}\"}",
                       text_equal(what, "secret") ? "" : "declare it under \"secrets\" too, and ",
                       declared->env, name);
        return value;
    }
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
    set_variable(arena, &env, "ROTA_DATABASE_URL", spec->database);
    if (context->task->connection && !find_variable(given, "ROTA_DATABASE_URL", NULL))
        set_variable(arena, &env, STORE_CONNECTION_VARIABLE, spec->database);
    for (size_t i = 0; i < given->count; i++)
        set_variable(arena, &env, given->items[i].name, given->items[i].value);

    set_variable(arena, &env, "PWD", spec->cwd);
    set_variable(arena, &env, "ROTA_DAG", context->dag->name);
    set_variable(arena, &env, "ROTA_RUN_ID", context->run_id);
    set_variable(arena, &env, "ROTA_TASK", context->task->name);
    set_variable(arena, &env, "ROTA_TRY", DB_INT(context->try_number));
    set_variable(arena, &env, "ROTA_LOGICAL_DATE",
                 zone_format(context->dag->zone, context->logical_date).text);
    set_variable(arena, &env, "ROTA_CONFIG", settings->path);
    set_variable(arena, &env, "ROTA_DAGS", settings->dags);
    set_variable(arena, &env, "ROTA_STATE_DIR", settings->state_dir);

    const TextList own = env;
    for (size_t i = 0; i < inherited; i++)
        if (!has_variable(&own, environ[i]) && !secrets_own_variable(settings, environ[i]) &&
            !text_starts_with(environ[i], STORE_CONNECTION_VARIABLE "="))
            env.items[env.count++] = environ[i];
    return env;
}

static const char *name_try(Arena *arena, const Try *try, int64_t number)
{
    return arena_printf(arena, "rota-%s-%zu-%" PRId64 "-%" PRId64, try->run->token, try->task,
                        try->item + 1, number);
}

/* A name in the URL or in a service file would beat PGAPPNAME, and hide the try's sessions. */
static void mark_database(Arena *arena, TrySpec *spec, const EnvList *given)
{
    const char *url = spec->database;
    if (!strstr(url, "application_name") && !strstr(url, "service=") &&
        !find_variable(given, "PGSERVICE", getenv("PGSERVICE")))
        return;
    spec->database = conninfo_set_application(arena, url, spec->id);

    /* If the URL was masked as a whole, so must its new form be. */
    TextList *certain = &spec->secrets.certain;
    if (text_equal(mask_text(arena, &(Secrets){.certain = *certain}, url), url))
        return;
    const char **items = arena_alloc(arena, certain->count + 1, sizeof *items);
    memcpy(items, certain->items, certain->count * sizeof *items);
    items[certain->count] = spec->database;
    *certain = (TextList){items, certain->count + 1};
}

static bool describe_database(const Launcher *launcher, const Task *task, const EnvList *given,
                              Arena *arena, TrySpec *spec, Error *err)
{
    const DeclaredList *connections = &launcher->settings->connections;
    const char *database =
        task->connection
            ? arena_adopt(arena, read_declared(connections, "connection", task->connection, err))
            : launcher->database;
    if (!database)
        return false;
    spec->database = find_variable(given, "ROTA_DATABASE_URL", *database ? database : DEFAULT_URL);
    if (*spec->database)
        mark_database(arena, spec, given);

    static const char *const names[] = {"PGHOST", "PGHOSTADDR", "PGPORT", "PGSERVICE"};
    for (size_t i = 0; i < ARRAY_LEN(names); i++)
        spec->names_own_server |= find_variable(given, names[i], NULL) != NULL;
    return true;
}

/* Fills in the templates of `task`, and with them the try's database and environment. */
static bool render(const Launcher *launcher, const Try *try, const Task *task,
                   const Instance *instance, Arena *arena, TrySpec *spec, RenderedTask *rendered,
                   Error *err)
{
    Sources sources = {run_template_context(try->run, instance, arena), launcher};
    TemplateContext context = sources.inner;
    context.task = task;
    context.try_number = try->number;
    context.output = read_output;
    context.secret = read_secret;
    context.user = &sources;
    if (!template_render_task(arena, &context, rendered, err) ||
        !describe_database(launcher, task, &rendered->env, arena, spec, err))
        return false;
    spec->cwd = rendered->cwd;
    spec->env = build_environment(arena, launcher->settings, spec, &context, &rendered->env);
    return true;
}

static bool describe_work(const Launcher *launcher, const Try *try, Arena *arena, TrySpec *spec,
                          Error *err)
{
    const Task *task = run_task_of(try);
    const Instance *instance = run_find(try->run, try->task, try->item);
    RenderedTask rendered;
    if (!render(launcher, try, task, instance, arena, spec, &rendered, err))
        return false;
    if (task->kind->command_line)
        spec->command = task->kind->command_line(arena, task, &rendered);
    spec->sql = rendered.sql;
    spec->parameters = rendered.parameters;
    spec->timeout = flow_try_timeout(try->run, instance, try->started_at);
    /* An operator can repeat a task that has succeeded, whose sessions nobody has looked for. */
    if (try->number > 1 && !instance->failures && instance->started_at == try->started_at &&
        !spec->sql)
        spec->unchecked_id = name_try(arena, try, try->number - 1);
    return true;
}

/* Of a lost try only the way to its queries matters, so no other template can get in the way. */
static bool describe_loss(const Launcher *launcher, const Try *try, Arena *arena, TrySpec *spec,
                          Error *err)
{
    const Task *whole = run_task_of(try);
    EnvVar *variables = arena_alloc(arena, whole->env.count, sizeof *variables);
    Task task = {.name = whole->name, .connection = whole->connection, .env = {variables, 0}};
    for (size_t i = 0; i < whole->env.count; i++)
        if (text_starts_with(whole->env.items[i].name, "PG") ||
            text_equal(whole->env.items[i].name, "ROTA_DATABASE_URL"))
            variables[task.env.count++] = whole->env.items[i];

    const Instance *instance = run_find(try->run, try->task, try->item);
    const Instance stand_in = {.task = try->task, .item = try->item, .value = json_null()};
    RenderedTask rendered;
    if (render(launcher, try, &task, instance ? instance : &stand_in, arena, spec, &rendered, err))
        return true;
    /* Its processes must be ended even if, say, its connection is not declared on this host. */
    spec->database_problem = arena_strdup(arena, err->message);
    return !err->is_shortage;
}

Supervisor *launch_try(Launcher *launcher, const Try *try, void *user, Arena *arena,
                       TryResult *failure)
{
    const Settings *settings = launcher->settings;
    if (!launcher->secrets)
        launcher->secrets = secrets_read(&launcher->arena, settings);
    const Task *task = run_task_of(try);
    TrySpec spec = {
        .id = name_try(arena, try, try->number),
        .started_at = try->started_at,
        .log_path = try->log_path,
        .executor = task->executor,
        .resources = task->resources,
        .lost = try->lost,
        .is_sensor = task->sensor.enabled,
        .secrets = launcher->secrets->to_mask,
        .kill_grace = settings->kill_grace,
        .shortage_timeout = settings->shortage_timeout,
        .max_log_size = settings->max_log_size,
    };
    Error err;
    const bool is_ready =
        (try->lost ? describe_loss : describe_work)(launcher, try, arena, &spec, &err) &&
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
