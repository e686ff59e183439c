/* One task: what it runs, and with what. */
#include "common/base/file.h"
#include "scheduler/dag/load/loader.h"
#include "scheduler/dag/script.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

static const WrittenTask usual = {
    .task =
        {
            .retry_delay = 5 * MINUTE,
            .pool_slots = 1,
            .sensor = {.poke_interval = MINUTE, .timeout = WEEK},
        },
    .priority_weight = 1,
};

static const char *read_template(Loader *loader, Draft *draft, const YamlNode *node,
                                 const char *key, TextUse use)
{
    if (!node || !yamltree_expect(node, YAMLTREE_SCALAR, key, &loader->problems))
        return NULL;
    loader_check_templates(loader, draft, node, use);
    return arena_strdup(loader->arena, node->text);
}

static TextList read_arguments(Loader *loader, Draft *draft, const YamlNode *list, bool nullable)
{
    const TextList texts = {arena_alloc(loader->arena, list->count, sizeof *texts.items),
                            list->count};
    for (size_t i = 0; i < list->count; i++) {
        const YamlNode *item = list->items[i];
        loader_check_templates(loader, draft, item, TEXT_ARGUMENT);
        texts.items[i] = nullable && item->kind == YAMLTREE_NULL
                             ? NULL
                             : arena_strdup(loader->arena, item->text);
    }
    return texts;
}

/* [sh, -c, "... {{ item }}"] is shell text by another door. */
static void warn_of_inline_script(Loader *loader, const YamlNode *list)
{
    static const char *const shells[] = {"sh", "bash", "dash", "zsh", NULL};
    static const char *const values[] = {"params.", "outputs.", "item"};
    if (list->count < 3 || text_find(shells, basename(list->items[0]->text)) < 0 ||
        *list->items[1]->text != '-' || !text_ends_with(list->items[1]->text, "c"))
        return;
    const YamlNode *script = list->items[2];
    for (const char *open = script->text; (open = strstr(open, "{{")); open += 2) {
        for (size_t i = 0; i < ARRAY_LEN(values); i++) {
            if (!text_starts_with(open + 2 + strspn(open + 2, " "), values[i]))
                continue;
            problems_warn(&loader->problems, script->place,
                          "the shell will run this template's value as code");
            problems_hint(&loader->problems, "pass it through \"env\", and write \"$NAME\" here");
            return;
        }
    }
}

static void read_command(Loader *loader, Draft *draft)
{
    const YamlNode *node = draft->written.command;
    if (node->text && strpbrk(node->text, " \t\n")) {
        problems_add(&loader->problems, node->place, "\"command\" must be a list of arguments");
        problems_hint(&loader->problems,
                      "write [program, argument, ...], or use \"shell\" for a command line");
        return;
    }
    const YamlNode *list = loader_scalars(loader, node, "command");
    draft->written.task.command = read_arguments(loader, draft, list, false);
    warn_of_inline_script(loader, list);
    if ((node->kind == YAMLTREE_LIST && !node->count) || (list->count && !*list->items[0]->text)) {
        problems_add(&loader->problems, node->place, "\"command\" names no program");
        problems_hint(&loader->problems, "write [program, argument, ...]");
    }
}

static const char *read_stored_sql(Loader *loader, const char *name, Place place)
{
    size_t at = 0;
    const char *text =
        map_find(&loader->stored_index, name, &at) ? loader->stored->sql_files[at].text : NULL;
    if (!text)
        problems_add(&loader->problems, place, "the definition lacks %s", name);
    return text;
}

static const char *read_sql_from_disk(Loader *loader, const char *path, Place place)
{
    Problems *problems = &loader->problems;
    Error err;
    bool guessed = false;
    const char *text = script_read(loader->arena, path, LOAD_MAX_SQL_BYTES, &guessed, &err);
    loader->sql_bytes += text ? strlen(text) : 0;
    if (!text) {
        problems_add_error(problems, place, &err);
    } else if (loader->sql_bytes > LOAD_MAX_SQL_BYTES) {
        problems_add(problems, place, "the SQL files of this DAG pass the limit of %s in all",
                     text_size(LOAD_MAX_SQL_BYTES).text);
        problems_hint(problems, "run a large script with a command such as [psql, -f, FILE]");
    } else if (guessed) {
        problems_warn(problems, place, "%s is not UTF-8, so it is read as Windows-1252", path);
        problems_hint(problems, "save it as UTF-8");
    }
    return text;
}

/* Each file is read and checked once, however many tasks name it. */
static const char *read_sql_file(Loader *loader, Draft *draft, const YamlNode *node)
{
    size_t at = 0;
    if (map_find(&loader->sql_file_index, node->text, &at))
        return loader->sql_files[at].text;
    if (loader->sql_bytes > LOAD_MAX_SQL_BYTES)
        return NULL;

    SqlFile file = {arena_strdup(loader->arena, node->text),
                    arena_adopt(loader->arena, file_resolve(loader->dag->folder, node->text))};
    file.text = loader->stored ? read_stored_sql(loader, file.name, node->place)
                               : read_sql_from_disk(loader, file.path, node->place);
    map_add(&loader->sql_file_index, file.name, loader->sql_file_count);
    MEM_PUSH(loader->sql_files, loader->sql_file_count, loader->sql_file_capacity, file);
    if (file.text) {
        const Source *source =
            arena_copy(&loader->scratch, &(Source){file.path, file.text}, 1, sizeof *source);
        const YamlNode whole = {YAMLTREE_SCALAR, .place = {source, 1, 1}, .text = file.text};
        loader_check_templates(loader, draft, &whole, TEXT_SQL);
    }
    return file.text;
}

/* A file's name may hold spaces only if it is plainly a path. */
static bool names_sql_file(const char *text)
{
    const char *dot = text ? strrchr(text, '.') : NULL;
    return dot && strcasecmp(dot, ".sql") == 0 &&
           (!strpbrk(text, " \t\n") || text_starts_with(text, "./") ||
            text_starts_with(text, "../"));
}

static void read_sql(Loader *loader, Draft *draft)
{
    WrittenTask *written = &draft->written;
    written->task.sql = names_sql_file(written->sql->text)
                            ? read_sql_file(loader, draft, written->sql)
                            : read_template(loader, draft, written->sql, "sql", TEXT_SQL);
    written->task.parameters = read_arguments(
        loader, draft, loader_scalars(loader, written->parameters, "parameters"), true);
}

static bool is_variable_name(const char *name)
{
    size_t length = 0;
    while (isalnum((unsigned char)name[length]) || name[length] == '_')
        length++;
    return length && !name[length] && !isdigit((unsigned char)*name);
}

static EnvList read_env(Loader *loader, Draft *draft)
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
        /* As everywhere, a null takes a default away. */
        if (!yamltree_is_empty(map->items[i]))
            items[count++] =
                (EnvVar){arena_strdup(loader->arena, key->text),
                         read_template(loader, draft, map->items[i], key->text, TEXT_ENV)};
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

static TaskKind choose_kind(Loader *loader, const YamlNode *own)
{
    TaskKind chosen = TASK_JOIN;
    for (TaskKind kind = TASK_COMMAND; kind <= TASK_SQL; kind++) {
        const char *word = dag_task_kinds[kind];
        const YamlNode *key = find_key(own, word);
        if (!key)
            continue;
        if (yamltree_is_empty(yamltree_get(own, word))) {
            problems_add(&loader->problems, key->place, "\"%s\" is empty", word);
            problems_hint(&loader->problems, "say what to run, or remove the key for a join point");
        } else if (chosen != TASK_JOIN) {
            problems_add(&loader->problems, key->place, "a task cannot have both \"%s\" and \"%s\"",
                         dag_task_kinds[chosen], word);
            problems_hint(&loader->problems, "split it into two tasks");
        } else {
            chosen = kind;
        }
    }
    return chosen;
}

/* What comes from default_args is simply not used; what the task itself says must make sense. */
static void refuse_key(Loader *loader, const YamlNode *own, const char *name, const char *kinds)
{
    if (yamltree_is_empty(yamltree_get(own, name)))
        return;
    problems_add(&loader->problems, find_key(own, name)->place, "\"%s\" is only for a task with %s",
                 name, kinds);
    problems_hint(&loader->problems, "remove it, or give the task %s", kinds);
}

static void read_action(Loader *loader, Draft *draft, const YamlNode *own)
{
    WrittenTask *written = &draft->written;
    Task *task = &written->task;
    task->kind = choose_kind(loader, own);
    if (task->kind == TASK_COMMAND)
        read_command(loader, draft);
    if (task->kind == TASK_SHELL)
        task->shell = read_template(loader, draft, written->shell, "shell", TEXT_SHELL);
    if (task->kind == TASK_SQL)
        read_sql(loader, draft);
    else
        refuse_key(loader, own, "parameters", "\"sql\"");

    if (task->kind == TASK_COMMAND || task->kind == TASK_SHELL) {
        task->env = read_env(loader, draft);
        task->cwd = read_template(loader, draft, written->cwd, "cwd", TEXT_ARGUMENT);
    } else {
        refuse_key(loader, own, "env", "\"command\" or \"shell\"");
        refuse_key(loader, own, "cwd", "\"command\" or \"shell\"");
    }
    if (task->kind == TASK_JOIN) {
        refuse_key(loader, own, "sensor", "something to run");
        task->sensor.enabled = false;
        task->executor = EXECUTOR_LOCAL;
    }
}

static void read_names(Loader *loader, Draft *draft)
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

void loader_read_task(Loader *loader, size_t position, const YamlNode *defaults, Draft *draft)
{
    const YamlNode *name = loader->tasks->keys[position];
    const YamlNode *own = loader->tasks->items[position];
    Task *task = &draft->written.task;
    *draft = (Draft){.written = usual};
    task->name = arena_strdup(loader->arena, name->text);
    loader_check_name(loader, name, "task");

    const YamlNode *all =
        yamltree_is_empty(own) ? defaults : yamltree_overlay(&loader->scratch, defaults, own, NULL);
    keys_report_foreign(keys_of_task, own, &loader->problems);
    fields_read(keys_of_task, all, name->text, &draft->written, loader->arena, &loader->problems);
    task->description = arena_strdup(loader->arena, task->description);
    task->resources.partition = arena_strdup(loader->arena, task->resources.partition);
    task->sensor.enabled = !yamltree_is_empty(yamltree_get(all, "sensor"));
    if (!task->max_retry_delay)
        task->max_retry_delay = MAX(DAY, task->retry_delay);

    loader_read_for_each(loader, draft);
    read_action(loader, draft, own);
    read_names(loader, draft);
    task->secrets = distinct_names(loader->arena, &draft->secrets);
    json_decref(draft->first_item);
}
