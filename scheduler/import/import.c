/* Converts a whole dag-factory file: its defaults, and the keys of each DAG in it. */
#include "common/base/file.h"
#include "common/text/utf8.h"
#include "scheduler/dag/keys.h"
#include "scheduler/dag/load.h"
#include "scheduler/import/importer.h"

#include <ctype.h>
#include <string.h>

/* These keys hold Python objects, so an override replaces the default whole. */
static const char *const whole_values[] = {"schedule",    "timetable",       "dagrun_timeout",
                                           "retry_delay", "max_retry_delay", "execution_timeout",
                                           NULL};

/* Merges every defaults.yml from the root down to `folder`. The nearest one wins. */
static const YamlNode *read_defaults(Arena *arena, const char *folder, TextList *used,
                                     Problems *problems)
{
    const char *parent = arena_adopt(arena, file_parent(folder));
    const YamlNode *defaults =
        text_equal(parent, folder) ? NULL : read_defaults(arena, parent, used, problems);
    const char *path = arena_adopt(arena, file_resolve(folder, "defaults.yml"));
    if (!file_exists(path))
        path = arena_adopt(arena, file_resolve(folder, "defaults.yaml"));
    const YamlNode *own = file_exists(path) ? yamltree_load(arena, path, problems) : NULL;
    if (yamltree_is_empty(own) || !yamltree_expect(own, YAMLTREE_MAP, "the defaults", problems))
        return defaults;
    used->items[used->count++] = path;
    return yamltree_overlay(arena, defaults, own, whole_values);
}

/*
 * dag-factory fills in $NAME from the environment as it reads a file, and rota does not. That is a
 * loss everywhere but in a script, where the shell fills it in.
 */
static void note_variables(Importer *importer, const YamlNode *node)
{
    static const char letters[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZ_0123456789";
    for (const char *at = node->text; at && (at = strchr(at, '$')); at++) {
        const char *name = at + 1 + (at[1] == '{');
        const size_t length = strspn(name, letters);
        if (length > 1 && *name > '9' && name[length] != '$' &&
            !islower((unsigned char)name[length]))
            importer_loss(importer, node->place, "write its value, or make it a parameter",
                          "the variable $%.*s is kept as text, not filled in", (int)length, name);
        if (name[length] == '$')
            at = name + length;
    }
    for (size_t i = 0; i < node->count; i++)
        if (!node->keys || !text_equal(node->keys[i]->text, "bash_command"))
            note_variables(importer, node->items[i]);
}

static void convert_tags(Importer *importer, json_t *out)
{
    const YamlNode list = importer_list(importer, importer->dag, "tags");
    if (!list.count)
        return;
    json_t *tags = json_array();
    for (size_t i = 0; i < list.count; i++) {
        const char *tag = importer_text(importer, list.items[i], "tags");
        if (tag)
            json_array_append_new(tags, json_string(tag));
    }
    json_object_set_new(out, "tags", tags);
}

static json_t *convert_keys(Importer *importer)
{
    static const char *const read_elsewhere[] = {"description",         "tags",        "schedule",
                                                 "schedule_interval",   "timetable",   "timezone",
                                                 "start_date",          "end_date",    "params",
                                                 "default_args",        "task_groups", "tasks",
                                                 "template_searchpath", NULL};
    const YamlNode *dag = importer->dag;
    const YamlNode *description = importer_get(dag, "description");
    json_t *out = json_object();
    const char *text = description ? importer_text(importer, description, "description") : NULL;
    if (text)
        json_object_set_new(out, "description", json_string(text));
    convert_tags(importer, out);
    importer_convert_timing(importer, out);
    for (size_t i = 0; i < dag->count; i++)
        if (text_find(read_elsewhere, dag->keys[i]->text) < 0 &&
            !importer_copy_value(importer, keys_of_dag, dag->keys[i], dag->items[i], out))
            importer_leave_out(importer, dag->keys[i], dag->items[i]);

    importer->params = json_object();
    json_object_set_new(out, "params", importer->params);
    importer_add_params(importer, importer_get(dag, "params"));
    importer_convert_tasks(importer, out);
    if (!json_object_size(importer->params))
        json_object_del(out, "params");
    note_variables(importer, dag);
    return out;
}

static const char *write_dag(Importer *importer, json_t *dag)
{
    Buf yaml = {0};
    const char *loss = NULL;
    json_t *ignored = NULL;
    buf_add(&yaml, "# Converted from ");
    utf8_add_line(&yaml, basename(importer->source->path), DAG_MAX_NAME);
    buf_add(&yaml, " by \"rota import\".\n");
    json_object_foreach (importer->losses, loss, ignored)
        buf_printf(&yaml, "# TO DO: %s\n", loss);
    importer_add_yaml(&yaml, dag);
    return arena_adopt(importer->arena, buf_take(&yaml));
}

/* Loads the result, to catch what was already wrong in Airflow, such as a cycle. */
static bool loads(Importer *importer, const ImportedDag *dag, Place place)
{
    Arena scratch = {0};
    const char *path = arena_printf(&scratch, "%s.yaml", dag->name);
    const DagFile file = load_text(&scratch, path, dag->yaml, strlen(dag->yaml), NULL);
    if (file.error)
        importer_loss(importer, place, arena_printf(&scratch, "it would not load:\n%s", file.error),
                      "cannot convert the DAG \"%s\"; it is left out", dag->name);
    arena_free(&scratch);
    return !file.error;
}

static bool convert_dag(Importer *importer, const YamlNode *key, const YamlNode *node, Map *names,
                        ImportedDag *dag)
{
    importer->dag = node;
    json_object_clear(importer->losses);
    dag->name = importer_name(importer->arena, key->text);
    if (!importer_get(node, "tasks")) {
        importer_loss(importer, key->place, NULL, "\"%s\" has no tasks; it is left out", key->text);
        return false;
    }
    if (!map_add(names, dag->name, 0)) {
        importer_loss(importer, key->place, "rename one of them",
                      "another DAG is called \"%s\" here; this one is left out", dag->name);
        return false;
    }
    if (!text_equal(dag->name, key->text))
        importer_note(importer, key->place, NULL, "the DAG is now called \"%s\"", dag->name);
    json_t *converted = convert_keys(importer);
    dag->yaml = write_dag(importer, converted);
    json_decref(converted);
    return loads(importer, dag, key->place);
}

static int compare_remarks(const void *left, const void *right)
{
    const Remark *a = left;
    const Remark *b = right;
    return a->line != b->line ? a->line - b->line : strcmp(a->brief, b->brief);
}

static void convert_dags(Importer *importer, const YamlNode *root, const YamlNode *defaults,
                         Import *import)
{
    Arena *arena = importer->arena;
    ImportedDag *dags = arena_alloc(arena, root->count, sizeof *dags);
    Map names = {0};
    if (importer_get(root, "default"))
        defaults = yamltree_overlay(arena, defaults, importer_get(root, "default"), whole_values);
    for (size_t i = 0; i < root->count; i++) {
        const YamlNode *key = root->keys[i];
        if (text_equal(key->text, "task_groups"))
            importer_loss(importer, key->place, "move them into the DAGs that use them",
                          "cannot convert groups outside a DAG; they are left out");
        else if (!text_equal(key->text, "default"))
            import->dag_count += convert_dag(
                importer, key, yamltree_overlay(arena, defaults, root->items[i], whole_values),
                &names, &dags[import->dag_count]);
    }
    map_free(&names);
    import->dags = dags;
}

bool import_file(Arena *arena, const char *path, Timestamp now, Import *import, Error *err)
{
    *import = (Import){0};
    Importer importer = {.arena = arena, .now = now};
    const char *absolute = arena_adopt(arena, realpath(path, NULL));
    importer.folder = absolute ? arena_adopt(arena, file_parent(absolute)) : "/";
    import->defaults_files.items = arena_alloc(arena, strlen(importer.folder), sizeof(char *));

    Problems problems = {0};
    const YamlNode *root = yamltree_load(arena, path, &problems);
    const YamlNode *defaults =
        read_defaults(arena, importer.folder, &import->defaults_files, &problems);
    if (root && yamltree_expect(root, YAMLTREE_MAP, "the file", &problems) &&
        importer_get(root, "default"))
        yamltree_expect(importer_get(root, "default"), YAMLTREE_MAP, "default", &problems);
    const bool ok = problems_check(&problems, err);
    problems_free(&problems);
    if (!ok)
        return false;

    importer.source = root->place.source;
    importer.losses = json_object();
    convert_dags(&importer, root, defaults, import);
    Remark *remarks = arena_copy(arena, importer.remarks, importer.remark_count, sizeof *remarks);
    qsort(remarks, importer.remark_count, sizeof *remarks, compare_remarks);
    import->remarks = remarks;
    import->remark_count = importer.remark_count;
    json_decref(importer.losses);
    map_free(&importer.remark_index);
    free(importer.remarks);
    return true;
}
