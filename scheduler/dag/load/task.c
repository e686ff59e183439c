/* Reads one task. What it runs is read by its kind; see task_kind.h. */
#include "scheduler/dag/load/loader.h"

#include <ctype.h>
#include <string.h>

static const WrittenTask default_task = {
    .task =
        {
            .retry_delay = 5 * MINUTE,
            .pool_slots = 1,
            .sensor = {.poke_interval = MINUTE, .timeout = WEEK},
        },
    .priority_weight = 1,
};

static bool is_variable_name(const char *name)
{
    size_t length = 0;
    while (isalnum((unsigned char)name[length]) || name[length] == '_')
        length++;
    return length && !name[length] && !isdigit((unsigned char)*name);
}

/* Returns the length of the $NAME or ${NAME} that `text` starts with, or 0. */
static size_t match_variable(const char *text, const char *name)
{
    const bool has_braces = text_starts_with(text, "${");
    if (*text != '$' || !text_starts_with(text + 1 + has_braces, name))
        return 0;
    const size_t end = 1 + (size_t)has_braces + strlen(name);
    if (has_braces)
        return text[end] == '}' ? end + 1 : 0;
    return isalnum((unsigned char)text[end]) || text[end] == '_' ? 0 : end;
}

/* A "$" is often meant as text, so only what is surely written for a shell gets a warning. */
static void warn_of_shell_variable(Loader *loader, const char *name, const YamlNode *value)
{
    const char *text = value->kind == YAMLTREE_SCALAR ? value->text : "";
    for (const char *at = text; (at = strchr(at, '$')); at++) {
        const bool starts_folder = at == text || at[-1] == ':';
        const size_t own = match_variable(at, name);
        if (own && text_equal(name, "PATH") && starts_folder && (!at[own] || at[own] == ':'))
            continue;
        if (own ||
            (starts_folder && (match_variable(at, "HOME") || text_ends_with(name, "PATH")))) {
            problems_warn(&loader->problems, value->place, "the variable in %.80s is not filled in",
                          name);
            problems_hint(
                &loader->problems,
                "only $PATH in PATH is; write the value out, or export it in a shell task");
            return;
        }
    }
}

static EnvList read_env(Loader *loader, TaskDraft *draft)
{
    const YamlNode *map = draft->written.env;
    if (!map || !yamltree_expect(map, YAMLTREE_MAP, "env", &loader->problems))
        return (EnvList){0};
    EnvVar *items = arena_alloc(loader->arena, map->count, sizeof *items);
    size_t count = 0;
    for (size_t i = 0; i < map->count; i++) {
        const YamlNode *key = map->keys[i];
        if (!is_variable_name(key->text)) {
            problems_add(&loader->problems, key->place,
                         "\"%.80s\" cannot be the name of a variable", key->text);
            problems_hint(&loader->problems, "use letters, digits and _, and no digit first");
        }
        if (!yamltree_is_empty(map->items[i]))
            warn_of_shell_variable(loader, key->text, map->items[i]);
        /* A null removes a variable that default_args has set. */
        if (!yamltree_is_empty(map->items[i]))
            items[count++] =
                (EnvVar){arena_strdup(loader->arena, key->text),
                         loader_read_template(loader, draft, map->items[i], key->text, TEXT_ENV)};
    }
    return (EnvList){items, count};
}

static const YamlNode *find_key(const YamlNode *map, const char *key)
{
    for (size_t i = 0; map->kind == YAMLTREE_MAP && i < map->count; i++)
        if (text_equal(map->keys[i]->text, key))
            return map->keys[i];
    return NULL;
}

/* `own` is the task as it is written, without default_args. */
static const TaskKind *choose_kind(Loader *loader, const YamlNode *own)
{
    const TaskKind *chosen = &join_kind;
    for (const TaskKind *const *kind = task_kinds; *kind; kind++) {
        const char *name = (*kind)->name;
        const YamlNode *key = find_key(own, name);
        if (!key)
            continue;
        if (yamltree_is_empty(yamltree_get(own, name))) {
            problems_add(&loader->problems, key->place, "\"%s\" is empty", name);
            problems_hint(&loader->problems, "say what to run, or remove the key for a join point");
        } else if (chosen != &join_kind) {
            problems_add(&loader->problems, key->place, "a task cannot have both \"%s\" and \"%s\"",
                         chosen->name, name);
            problems_hint(&loader->problems, "split it into two tasks");
        } else {
            chosen = *kind;
        }
    }
    return chosen;
}

/*
 * Reports a key that the task's kind does not take; `needs` says what would take it. Such a key is
 * an error only in the task itself. One that comes from default_args is ignored.
 */
static void refuse_key(Loader *loader, const YamlNode *own, const char *name, const char *needs)
{
    if (yamltree_is_empty(yamltree_get(own, name)))
        return;
    problems_add(&loader->problems, find_key(own, name)->place, "\"%s\" is only for a task with %s",
                 name, needs);
    problems_hint(&loader->problems, "remove it, or give the task %s", needs);
}

static void refuse_keys_of_other_kinds(Loader *loader, const YamlNode *own, const TaskKind *kind)
{
    static const struct {
        const char *name;
        TaskKindKey bit;
    } keys[] = {{"parameters", TAKES_PARAMETERS}, {"env", TAKES_ENV}, {"cwd", TAKES_CWD}};

    for (size_t i = 0; i < ARRAY_LEN(keys); i++)
        if (!(kind->keys & keys[i].bit) && yamltree_get(own, keys[i].name))
            refuse_key(loader, own, keys[i].name, task_kind_names(&loader->scratch, keys[i].bit));
    if (kind->runs_nothing)
        refuse_key(loader, own, "sensor", "something to run");
}

/* Reads what the task runs, and the keys that depend on its kind. */
static void read_action(Loader *loader, TaskDraft *draft, const YamlNode *own)
{
    WrittenTask *written = &draft->written;
    Task *task = &written->task;
    const TaskKind *kind = task->kind = choose_kind(loader, own);
    if (kind->read) {
        written->action = yamltree_get(own, kind->name);
        kind->read(loader, draft);
    }
    refuse_keys_of_other_kinds(loader, own, kind);

    if (kind->keys & TAKES_ENV)
        task->env = read_env(loader, draft);
    if (kind->keys & TAKES_CWD)
        task->cwd = loader_read_template(loader, draft, written->cwd, "cwd", TEXT_ARGUMENT);
    if (kind->runs_nothing)
        task->sensor.enabled = false;
    if (!kind->uses_executor)
        task->executor = EXECUTOR_LOCAL;
}

static void read_names(Loader *loader, TaskDraft *draft)
{
    WrittenTask *written = &draft->written;
    Task *task = &written->task;
    const YamlNode *dependencies = loader_scalars(loader, written->dependencies, "dependencies");
    for (size_t i = 0; i < dependencies->count; i++)
        loader_link(loader, dependencies->items[i]->text, dependencies->items[i]->place,
                    &draft->dependencies);
    task->connection = loader_read_fixed(loader, written->connection, "connection");
    if (task->connection)
        loader_check_connection(loader, task->connection, written->connection->place);
    task->pool = loader_read_fixed(loader, written->pool, "pool");
    if (task->pool)
        loader_check_pool(loader, task->pool, task->pool_slots, written->pool->place);
    task->outlets = loader_read_assets(loader, written->outlets, "outlets");
}

static TextList distinct_names(Arena *arena, const NameList *names)
{
    TextList list = {arena_alloc(arena, names->count, sizeof *list.items), 0};
    Map seen = {0};
    for (size_t i = 0; i < names->count; i++)
        if (map_add(&seen, names->items[i], 0))
            list.items[list.count++] = names->items[i];
    map_free(&seen);
    return list;
}

void loader_read_task(Loader *loader, size_t position, const YamlNode *defaults, TaskDraft *draft)
{
    const YamlNode *name = loader->tasks->keys[position];
    const YamlNode *own = loader->tasks->items[position];
    Task *task = &draft->written.task;
    *draft = (TaskDraft){.written = default_task};
    task->name = arena_strdup(loader->arena, name->text);
    loader_check_name(loader, name, "task");

    const YamlNode *all =
        yamltree_is_empty(own) ? defaults : yamltree_overlay(&loader->scratch, defaults, own, NULL);
    keys_report_foreign(keys_of_task, own, &loader->problems);
    fields_read(keys_of_task, all, name->text, &draft->written, loader->arena, &loader->problems);
    task->sensor.enabled = !yamltree_is_empty(yamltree_get(all, "sensor"));
    if (!task->max_retry_delay)
        task->max_retry_delay = MAX(DAY, task->retry_delay);

    loader_read_for_each(loader, draft);
    read_action(loader, draft, own);
    read_names(loader, draft);
    task->secrets = distinct_names(loader->arena, &draft->secrets);
    json_decref(draft->first_item);
}
