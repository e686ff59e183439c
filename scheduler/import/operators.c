/* Converts one task: the Bash, SQL and Empty operators, and the arguments that all take. */
#include "common/base/file.h"
#include "scheduler/dag/keys.h"
#include "scheduler/dag/script.h"
#include "scheduler/import/importer.h"

#include <string.h>

typedef struct {
    const char *const *classes;
    const char *const *keys; /* that `convert` reads */
    bool (*convert)(Importer *importer, const YamlNode *task, json_t *out);
} Operator;

static void copy_declared_name(Importer *importer, const YamlNode *value, const char *kind,
                               json_t *out)
{
    const char *name = importer_text(importer, value, kind);
    if (name && (strstr(name, "{{") || strstr(name, "://") || strchr(name, '='))) {
        importer_loss(importer, value->place, NULL, "cannot convert this %s: it is no plain name",
                      kind);
    } else if (name) {
        json_object_set_new(out, kind, json_string(name));
        importer_note(importer, value->place,
                      arena_printf(importer->arena, "declare it under \"%ss\" in rota.yaml", kind),
                      "the %s \"%s\" is needed", kind, name);
    }
}

bool importer_copy_common(Importer *importer, const YamlNode *key, const YamlNode *value,
                          json_t *out)
{
    if (text_equal(key->text, "pool")) {
        if (yamltree_is_empty(value) || text_equal(value->text, "default_pool"))
            json_object_set_new(out, "pool", json_null());
        else
            copy_declared_name(importer, value, "pool", out);
        return true;
    }
    if (!text_equal(key->text, "outlets"))
        return importer_copy_value(importer, keys_of_default_args, key, value, out);
    json_t *assets = json_array();
    if (yamltree_is_empty(value) || importer_assets(importer, value, assets))
        json_object_set(out, "outlets", assets);
    else
        importer_loss(importer, value->place, "list their names, without spaces",
                      "cannot convert these outlets; they are left out");
    json_decref(assets);
    return true;
}

/* Airflow looks for a template file beside the DAG, and then along template_searchpath. */
static const char *read_template_file(Importer *importer, const char *name, Place place)
{
    const YamlNode more = importer_list(importer, importer->dag, "template_searchpath");
    for (size_t i = 0; i <= more.count; i++) {
        const char *below = i == 0 ? "." : more.items[i - 1]->text;
        char *folder = file_resolve(importer->folder, below ? below : ".");
        const char *path = arena_adopt(importer->arena, file_resolve(folder, name));
        Error ignored;
        bool guessed = false;
        const char *text =
            script_read(importer->arena, path, YAMLTREE_MAX_BYTES, &guessed, &ignored);
        free(folder);
        if (guessed)
            importer_note(importer, place, NULL, "%s is not UTF-8, so it is read as Windows-1252",
                          name);
        if (text)
            return text;
    }
    importer_loss(importer, place, "put it beside the file being imported",
                  "cannot read the template file \"%s\"", name);
    return NULL;
}

static const char *read_code(Importer *importer, const YamlNode *node, const char *key,
                             const char *extension, const char *other_extension)
{
    const char *text = importer_text(importer, node, key);
    const bool is_file = text && !strpbrk(text, " \n") &&
                         (text_ends_with(text, extension) || text_ends_with(text, other_extension));
    return is_file ? read_template_file(importer, text, node->place) : text;
}

static const YamlNode *require(Importer *importer, const YamlNode *task, const char *key)
{
    const YamlNode *node = importer_get(task, key);
    if (!node)
        importer_loss(importer, task->place, NULL, "cannot convert a task that lacks \"%s\"", key);
    return node;
}

static bool convert_env(Importer *importer, const YamlNode *task, json_t *env)
{
    const YamlNode *map = importer_get(task, "env");
    const YamlNode *append = importer_get(task, "append_env");
    bool appends = false;
    bool ok = !map || map->kind == YAMLTREE_MAP;
    if (!ok)
        importer_loss(importer, map->place, NULL, "cannot convert \"env\": it is not a map");
    if (map && !(append && append->text && text_parse_bool(append->text, &appends) && appends))
        importer_note(importer, map->place, NULL,
                      "\"env\" adds to the environment, and no longer replaces it");
    for (size_t i = 0; ok && map && i < map->count; i++) {
        const char *text = importer_text(importer, map->items[i], map->keys[i]->text);
        text = text ? importer_convert_text(importer, text, map->items[i]->place, true) : NULL;
        ok = text && json_object_set_new(env, map->keys[i]->text, json_string(text)) == 0;
    }
    return ok;
}

static void check_skip_code(Importer *importer, const YamlNode *node)
{
    const YamlNode *code = node && node->count == 1 ? node->items[0] : node;
    if (code && !text_equal(code->text, "99"))
        importer_loss(importer, node->place, "make the script exit 99 to skip",
                      "cannot convert \"skip_on_exit_code\": only 99 skips a task");
}

static bool convert_bash(Importer *importer, const YamlNode *task, json_t *out)
{
    const YamlNode *node = require(importer, task, "bash_command");
    const YamlNode *cwd = importer_get(task, "cwd");
    const char *script = node ? read_code(importer, node, "bash_command", ".sh", ".bash") : NULL;
    json_t *env = json_object();
    const bool has_env = convert_env(importer, task, env);
    const char *shell = script ? importer_convert_shell(importer, script, node->place, env) : NULL;
    const char *folder = cwd ? importer_text(importer, cwd, "cwd") : NULL;
    folder = folder ? importer_convert_text(importer, folder, cwd->place, false) : NULL;
    check_skip_code(importer, yamltree_get(task, "skip_on_exit_code"));

    const bool ok = shell && has_env && (folder || !cwd);
    if (ok) {
        /* Airflow's bash carries on after errors. That matters for all but one plain command. */
        const char *lenient = strpbrk(script, ";|&$`\n") ? "set +eu +o pipefail\n" : "";
        const bool needs_newline = *lenient && !text_ends_with(shell, "\n");
        json_object_set_new(out, "shell",
                            json_sprintf("%s%s%s", lenient, shell, needs_newline ? "\n" : ""));
    }
    if (ok && json_object_size(env))
        json_object_set(out, "env", env);
    if (ok && folder)
        json_object_set_new(out, "cwd", json_string(folder));
    json_decref(env);
    return ok;
}

static const char *join_statements(Importer *importer, const YamlNode *node)
{
    if (node->kind != YAMLTREE_LIST)
        return read_code(importer, node, "sql", ".sql", ".sql");
    Buf all = {0};
    bool ok = true;
    for (size_t i = 0; i < node->count; i++) {
        const char *text = read_code(importer, node->items[i], "sql", ".sql", ".sql");
        const char *statement = text_trim(arena_strdup(importer->arena, text ? text : ""));
        buf_printf(&all, "%s%s\n", statement,
                   strstr(statement, "--")          ? "\n;"
                   : text_ends_with(statement, ";") ? ""
                                                    : ";");
        ok = ok && text;
    }
    const char *joined = arena_adopt(importer->arena, buf_take(&all));
    return ok ? joined : NULL;
}

static bool convert_sql(Importer *importer, const YamlNode *task, json_t *out)
{
    const YamlNode *node = require(importer, task, "sql");
    const char *text = node ? join_statements(importer, node) : NULL;
    json_t *parameters = json_array();
    const char *sql = text ? importer_convert_sql(importer, text, node->place,
                                                  importer_get(task, "parameters"), parameters)
                           : NULL;
    const YamlNode *connection = importer_get(task, "conn_id");
    connection = connection ? connection : importer_get(task, "postgres_conn_id");
    if (sql && connection)
        copy_declared_name(importer, connection, "connection", out);
    /* Running it on rota's own database instead could do real harm. */
    const YamlNode *database = importer_get(task, "database");
    if (database)
        importer_loss(importer, database->place, "declare a connection to it in rota.yaml",
                      "cannot convert \"database\"");
    const bool ok = sql && !database && (!connection || json_object_get(out, "connection"));
    if (ok && !connection)
        importer_note(importer, node->place, NULL,
                      "with no conn_id, this runs on rota's own database");
    if (ok && importer_get(task, "autocommit"))
        importer_note(importer, importer_get(task, "autocommit")->place,
                      "give a statement such as VACUUM a task of its own",
                      "\"autocommit\" is left out; the statements of a task commit together");
    if (ok)
        json_object_set_new(out, "sql", json_string(sql));
    if (ok && json_array_size(parameters))
        json_object_set(out, "parameters", parameters);
    json_decref(parameters);
    return ok;
}

#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

static const Operator operators[] = {
    {WORDS("BashOperator"), WORDS("bash_command", "env", "append_env", "cwd", "skip_on_exit_code"),
     convert_bash},
    {WORDS("SQLExecuteQueryOperator", "PostgresOperator"),
     WORDS("sql", "parameters", "conn_id", "postgres_conn_id", "database", "autocommit"),
     convert_sql},
    {WORDS("EmptyOperator", "DummyOperator"), WORDS("operator"), NULL},
};

/* A class of the same name from another package may do anything. */
static const Operator *find_operator(Importer *importer, const YamlNode *task)
{
    const YamlNode *node = importer_get(task, "operator");
    node = node ? node : importer_get(task, "decorator");
    if (!node)
        node = require(importer, task, "operator");
    const char *path = node ? importer_text(importer, node, "operator") : NULL;
    if (!path)
        return NULL;
    const char *dot = text_starts_with(path, "airflow.") ? strrchr(path, '.') : NULL;
    for (size_t i = 0; i < ARRAY_LEN(operators); i++)
        if (text_find(operators[i].classes, dot ? dot + 1 : path) >= 0)
            return &operators[i];
    importer_loss(importer, node->place, "the task fails until you give it a command, shell or sql",
                  "cannot convert the operator %s", path);
    return NULL;
}

static bool is_for_some_operator(const char *key)
{
    for (size_t i = 0; i < ARRAY_LEN(operators); i++)
        if (text_find(operators[i].keys, key) >= 0)
            return true;
    return false;
}

static void convert_other_keys(Importer *importer, const Operator *known, const YamlNode *own,
                               const YamlNode *all, json_t *out)
{
    const char *const *read_elsewhere = WORDS("operator", "decorator", "task_id", "task_group_name",
                                              "dependencies", "params", "expand");
    for (size_t i = 0; i < all->count; i++) {
        const YamlNode *key = all->keys[i];
        /* Airflow gives an operator only the defaults that it has a use for. */
        const bool is_unused_default =
            !yamltree_get(own, key->text) && is_for_some_operator(key->text);
        if (text_find(read_elsewhere, key->text) < 0 && !is_unused_default &&
            !(known && text_find(known->keys, key->text) >= 0) &&
            !importer_copy_common(importer, key, all->items[i], out))
            importer_leave_out(importer, key, all->items[i]);
    }
}

void importer_convert_operator(Importer *importer, const YamlNode *own, const YamlNode *all,
                               json_t *out)
{
    const Operator *known = find_operator(importer, all);
    const YamlNode *expand = importer_get(all, "expand");
    if (expand)
        importer_loss(importer, expand->place, "use \"for_each\", and {{ item }} in \"env\"",
                      "cannot convert \"expand\"");
    const bool ok = known && !expand &&
                    importer_add_params(importer, importer_get(all, "params")) &&
                    (!known->convert || known->convert(importer, all, out));
    convert_other_keys(importer, known, own, all, out);
    if (ok)
        return;
    json_object_set_new(
        out, "shell",
        json_sprintf("echo 'the task on line %d was not converted' >&2; exit 1", own->place.line));
    json_object_set_new(out, "retries", json_integer(0));
}
