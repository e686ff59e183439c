/* Reads a whole file, and the keys of each DAG that its matrix gives. */
#include "common/base/file.h"
#include "common/text/utf8.h"
#include "scheduler/dag/expression.h"
#include "scheduler/dag/load/loader.h"

#include <string.h>
#include <strings.h>

static const Dag default_dag = {
    .start_date = TIMESTAMP_NONE,
    .end_date = TIMESTAMP_NEVER,
    .max_active_runs = 16,
    .notify = NOTIFY_FAILURE,
};

bool load_has_extension(const char *path)
{
    const char *dot = strrchr(path, '.');
    return dot && (strcasecmp(dot, ".yaml") == 0 || strcasecmp(dot, ".yml") == 0);
}

const char *load_name(Arena *arena, const char *path)
{
    const char *base = basename(path);
    return load_has_extension(base)
               ? arena_strndup(arena, base, (size_t)(strrchr(base, '.') - base))
               : arena_strdup(arena, base);
}

static size_t dag_name_length(const char *text)
{
    size_t length = expression_name_length(text);
    while (text[length] == '.')
        length += 1 + expression_name_length(text + length + 1);
    return length;
}

static void check_dag_name(Loader *loader, const char *name, Place file)
{
    const size_t length = dag_name_length(name);
    if (length && length <= DAG_MAX_NAME && !name[length] && !strchr("-.", *name) &&
        utf8_is_valid(name, length))
        return;
    problems_add(&loader->problems, file, "\"%.80s\" cannot be the name of a DAG", name);
    problems_hint(
        &loader->problems,
        "rename the file: use up to %d letters, digits, _, - and dots, with no - or dot first",
        DAG_MAX_NAME);
}

static void add_name_part(Buf *name, const char *text)
{
    buf_add_char(name, '_');
    while (*text) {
        const size_t length = dag_name_length(text);
        buf_add_bytes(name, length ? text : "_", MAX(length, 1));
        text += MAX(length, 1);
    }
}

static void add_param(Loader *loader, Param *params, const YamlNode *key, const YamlNode *value,
                      bool is_matrix)
{
    loader_check_name(loader, key, "parameter");
    if (!map_add(&loader->param_index, key->text, loader->dag->param_count)) {
        problems_add(&loader->problems, key->place, "\"%s\" is in the matrix too", key->text);
        problems_hint(&loader->problems, "remove it here: a matrix value is a parameter already");
        return;
    }
    Param *param = &params[loader->dag->param_count++];
    *param = (Param){.name = arena_strdup(loader->arena, key->text), .is_matrix = is_matrix};
    if (!yamltree_is_empty(value))
        json_object_set_new(loader->params, key->text,
                            loader_read_data(loader, value, &param->json));
}

/*
 * Reads the parameters, and appends the matrix's values to the DAG's name. From one variant to the
 * next, the matrix's first key changes fastest.
 */
static void read_params(Loader *loader, const WrittenDag *written, size_t variant)
{
    Dag *dag = loader->dag;
    const YamlNode *matrix = written->matrix;
    const YamlNode *map = written->params;
    const size_t fixed = matrix ? matrix->count : 0;
    const size_t free_count =
        map && yamltree_expect(map, YAMLTREE_MAP, "params", &loader->problems) ? map->count : 0;
    Param *params = arena_alloc(loader->arena, fixed + free_count, sizeof *params);
    dag->params = params;

    Buf name = {0};
    buf_add(&name, dag->name);
    for (size_t i = 0; i < fixed; i++) {
        const YamlNode *list = matrix->items[i];
        const YamlNode *value = list->items[variant % list->count];
        variant /= list->count;
        add_param(loader, params, matrix->keys[i], value, true);
        add_name_part(&name, value->text);
    }
    dag->name = arena_adopt(loader->arena, buf_take(&name));
    for (size_t i = 0; i < free_count; i++)
        add_param(loader, params, map->keys[i], map->items[i], false);
}

static void read_date(Loader *loader, const YamlNode *node, const char *key, Timestamp *time)
{
    Error err;
    const char *text = loader_read_fixed(loader, node, key);
    if (text && !zone_parse_time(loader->dag->zone, text, time, &err)) {
        error_prefix(&err, "%s", key);
        problems_add_error(&loader->problems, node->place, &err);
    }
}

static void read_schedule(Loader *loader, const YamlNode *node)
{
    Dag *dag = loader->dag;
    dag->schedule.zone = dag->zone;
    if (node && node->kind == YAMLTREE_LIST) {
        dag->assets = loader_read_assets(loader, node, "schedule");
        return;
    }
    Error err;
    const char *text = loader_read_fixed(loader, node, "schedule");
    const Timestamp origin = dag->start_date == TIMESTAMP_NONE ? 0 : dag->start_date;
    if (text && !schedule_parse(text_trim(arena_strdup(loader->arena, text)), dag->zone, origin,
                                &dag->schedule, &err)) {
        problems_add_error(&loader->problems, node->place, &err);
        dag->schedule.kind = SCHEDULE_NONE;
    }
}

static void read_timing(Loader *loader, const WrittenDag *written)
{
    Dag *dag = loader->dag;
    Problems *problems = &loader->problems;
    Error err;
    const char *zone = loader_read_fixed(loader, written->timezone, "timezone");
    dag->zone = zone_find(zone ? zone : "UTC", &err);
    if (!dag->zone)
        problems_add_error(problems, written->timezone->place, &err);
    read_date(loader, written->start_date, "start_date", &dag->start_date);
    read_date(loader, written->end_date, "end_date", &dag->end_date);
    read_schedule(loader, written->schedule);

    if (dag->end_date < dag->start_date) {
        problems_add(problems, written->end_date->place, "end_date is before start_date");
        problems_hint(problems, "swap them, or remove one");
    } else if (written->end_date && dag->schedule.kind != SCHEDULE_NONE &&
               dag_previous_tick(dag, TIMESTAMP_NEVER) == TIMESTAMP_NONE) {
        problems_add(problems, written->schedule->place,
                     "the schedule can never fire between start_date and end_date");
        problems_hint(problems, "widen the dates; one without a time means its midnight");
    }
}

static void check_required_params(Loader *loader, const YamlNode *params)
{
    const Dag *dag = loader->dag;
    if (!params || params->kind != YAMLTREE_MAP ||
        (dag->schedule.kind == SCHEDULE_NONE && !dag->assets.count))
        return;
    for (size_t i = 0; i < params->count; i++) {
        if (!yamltree_is_empty(params->items[i]))
            continue;
        problems_add(&loader->problems, params->keys[i]->place,
                     "\"%s\" has no default, so a scheduled run would have no value for it",
                     params->keys[i]->text);
        problems_hint(&loader->problems, "give it one; \"\" is empty text");
    }
}

static void read_notifications(Loader *loader, const WrittenDag *written)
{
    Dag *dag = loader->dag;
    const YamlNode *events = loader_scalars(loader, written->notify, "notify");
    if (written->notify)
        dag->notify = 0;
    for (size_t i = 0; i < events->count; i++) {
        int event = 0;
        if (fields_read_value(events->items[i], "notify",
                              &(ValueType){VALUE_CHOICE, .choices = dag_notify_events}, &event,
                              &loader->problems))
            dag->notify |= 1U << event;
    }
    dag->webhook = loader_read_fixed(loader, written->webhook, "webhook");
    if (dag->webhook)
        loader_check_secret(loader, dag->webhook, written->webhook->place);
}

static void read_tasks(Loader *loader, const WrittenDag *written)
{
    const YamlNode *tasks = written->tasks;
    if (!tasks || !yamltree_expect(tasks, YAMLTREE_MAP, "tasks", &loader->problems))
        return;
    if (!tasks->count) {
        problems_add(&loader->problems, tasks->place, "the DAG has no tasks");
        problems_hint(&loader->problems, "add one, such as \"hello: {command: [echo, hello]}\"");
    }
    loader->tasks = tasks;
    for (size_t i = 0; i < tasks->count; i++)
        map_add(&loader->task_index, tasks->keys[i]->text, i);
    TaskDraft *drafts = mem_alloc(tasks->count, sizeof *drafts);
    for (size_t i = 0; i < tasks->count; i++)
        loader_read_task(loader, i, written->default_args, &drafts[i]);
    loader_link_tasks(loader, drafts, tasks->count);
    for (size_t i = 0; i < tasks->count; i++) {
        free(drafts[i].dependencies.items);
        free(drafts[i].inputs.items);
        free(drafts[i].secrets.items);
    }
    free(drafts);
    map_free(&loader->task_index);
}

static void read_dag(Loader *loader, const YamlNode *root, const WrittenDag *written,
                     size_t variant, Dag *dag)
{
    *dag = written->dag;
    loader->dag = dag;
    loader->params = json_object();
    read_params(loader, written, variant);
    check_dag_name(loader, dag->name, (Place){.source = root->place.source});
    if (dag->description && written->matrix)
        dag->description =
            loader_read_fixed(loader, yamltree_get(root, "description"), "description");
    read_timing(loader, written);
    check_required_params(loader, written->params);
    read_notifications(loader, written);
    read_tasks(loader, written);
    map_free(&loader->param_index);
    json_decref(loader->params);
}

static bool read_top_level(Loader *loader, const YamlNode *root, WrittenDag *written)
{
    Problems *problems = &loader->problems;
    if (root->kind != YAMLTREE_MAP) {
        problems_add(problems, root->place, "the file %s",
                     root->kind == YAMLTREE_NULL ? "is empty" : "is not a map of keys");
        problems_hint(problems, "the smallest DAG is \"tasks: {hello: {command: [echo, hello]}}\"");
        return false;
    }
    const bool lacks_tasks = !yamltree_get(root, "tasks");
    for (size_t i = 0; lacks_tasks && i < root->count; i++) {
        if (yamltree_get(root->items[i], "tasks")) {
            problems_add(problems, root->keys[i]->place, "\"tasks\" is not at the top of the file");
            problems_hint(problems, "a file holds one DAG and gives it its name; \"rota import\" "
                                    "converts dag-factory files");
            return false;
        }
    }
    keys_report_foreign(keys_of_dag, root, problems);
    fields_read(keys_of_dag, root, "the DAG", written, loader->arena, problems);
    keys_report_foreign(keys_of_default_args, written->default_args, problems);
    fields_read(keys_of_default_args, written->default_args, "default_args", &(WrittenTask){0},
                &loader->scratch, problems);
    if (written->default_args && written->default_args->kind != YAMLTREE_MAP)
        written->default_args = NULL;
    return true;
}

static void check_distinct_names(Loader *loader, const DagFile *file, const YamlNode *matrix)
{
    Map seen = {0};
    for (size_t i = 0; matrix && i < file->dag_count; i++) {
        if (map_add(&seen, file->dags[i].name, i))
            continue;
        problems_add(&loader->problems, matrix->place, "the matrix gives two DAGs the name \"%s\"",
                     file->dags[i].name);
        problems_hint(&loader->problems, "remove or respell one of the values");
    }
    map_free(&seen);
}

static void read_file(Loader *loader, const YamlNode *root, DagFile *file)
{
    Arena *arena = loader->arena;
    WrittenDag written = {.dag = default_dag};
    written.dag.name = file->name;
    written.dag.file = file->path;
    written.dag.folder = arena_adopt(arena, file_parent(file->path));
    if (!read_top_level(loader, root, &written))
        return;
    const size_t variants = loader_count_dags(loader, root, &written);
    const size_t first = loader->stored ? loader->stored->variant : 0;
    if (first >= variants)
        return;

    file->dag_count = loader->stored ? 1 : variants;
    Dag *dags = arena_alloc(arena, file->dag_count, sizeof *dags);
    file->dags = dags;
    for (size_t i = 0; i < file->dag_count; i++)
        read_dag(loader, root, &written, first + i, &dags[i]);
    check_distinct_names(loader, file, written.matrix);

    DagOrigin origin = {
        .path = file->path,
        .yaml = arena_strdup(arena, root->place.source->text),
        .sql_files = arena_copy(arena, loader->sql_files, loader->sql_file_count, sizeof(SqlFile)),
        .sql_file_count = loader->sql_file_count,
    };
    for (size_t i = 0; i < file->dag_count; i++) {
        origin.variant = first + i;
        dags[i].origin = arena_copy(arena, &origin, 1, sizeof origin);
    }
}

static DagFile load_tree(Loader *loader, const char *path, const YamlNode *root)
{
    Arena *arena = loader->arena;
    DagFile file = {.path = arena_strdup(arena, path), .name = load_name(arena, path)};
    if (root)
        read_file(loader, root, &file);
    file.sql_files.items = arena_alloc(arena, loader->sql_file_count, sizeof *file.sql_files.items);
    for (size_t i = 0; i < loader->sql_file_count; i++)
        file.sql_files.items[file.sql_files.count++] = loader->sql_files[i].path;

    if (loader->problems.count) {
        Buf text = {0};
        problems_format(&loader->problems, &text);
        buf_truncate(&text, text.length - 1);
        *(loader->problems.errors ? &file.error : &file.warnings) =
            arena_adopt(arena, buf_take(&text));
    }
    if (file.error)
        file.dag_count = 0;
    problems_free(&loader->problems);
    arena_free(&loader->scratch);
    map_free(&loader->sql_file_index);
    map_free(&loader->stored_index);
    map_free(&loader->faulty_scalars);
    free(loader->sql_files);
    return file;
}

DagFile load_file(Arena *arena, const char *path, const Settings *settings)
{
    Loader loader = {.arena = arena, .settings = settings};
    return load_tree(&loader, path, yamltree_load(&loader.scratch, path, &loader.problems));
}

DagFile load_text(Arena *arena, const char *path, const char *bytes, size_t length,
                  const Settings *settings)
{
    Loader loader = {.arena = arena, .settings = settings};
    return load_tree(&loader, path,
                     yamltree_parse(&loader.scratch, path, bytes, length, &loader.problems));
}

DagFile load_origin(Arena *arena, const DagOrigin *origin)
{
    Loader loader = {.arena = arena, .stored = origin};
    for (size_t i = 0; i < origin->sql_file_count; i++)
        map_add(&loader.stored_index, origin->sql_files[i].name, i);
    const YamlNode *root = yamltree_parse(&loader.scratch, origin->path, origin->yaml,
                                          strlen(origin->yaml), &loader.problems);
    return load_tree(&loader, origin->path, root);
}
