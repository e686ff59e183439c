/*
 * A definition stores the file's own text, and not the Dag that was made from it. That way there is
 * only one loader, and no key can be lost on the way to the database and back.
 */
#include "common/text/tojson.h"
#include "scheduler/dag/load.h"

enum {
    FORMAT = 1
};

char *dag_definition(const Dag *dag)
{
    const DagOrigin *origin = dag->origin;
    json_t *sql = json_object();
    for (size_t i = 0; i < origin->sql_file_count; i++)
        json_object_set_new(sql, origin->sql_files[i].name, tojson_text(origin->sql_files[i].text));
    json_t *definition =
        json_pack("{si ss so so sI so}", "format", FORMAT, "name", dag->name, "file",
                  tojson_text(origin->path), "yaml", tojson_text(origin->yaml), "variant",
                  (json_int_t)origin->variant, "sql_files", sql);
    char *text = json_dumps(definition, JSON_COMPACT);
    json_decref(definition);
    if (!text)
        abort();
    return text;
}

static bool read_origin(Arena *arena, json_t *definition, DagOrigin *origin)
{
    int format = 0;
    json_int_t variant = 0;
    json_t *sql = NULL;
    if (json_unpack(definition, "{si ss ss sI so}", "format", &format, "file", &origin->path,
                    "yaml", &origin->yaml, "variant", &variant, "sql_files", &sql) != 0 ||
        format != FORMAT)
        return false;
    origin->variant = (size_t)variant;

    SqlFile *files = arena_alloc(arena, json_object_size(sql), sizeof *files);
    const char *name = NULL;
    json_t *text = NULL;
    json_object_foreach (sql, name, text)
        files[origin->sql_file_count++] =
            (SqlFile){.name = name, .text = arena_strdup(arena, json_string_value(text))};
    origin->sql_files = files;
    return true;
}

const Dag *dag_from_definition(Arena *arena, const char *definition, Error *err)
{
    json_t *parsed = json_loads(definition, 0, NULL);
    DagOrigin origin = {0};
    const DagFile file =
        read_origin(arena, parsed, &origin) ? load_origin(arena, &origin) : (DagFile){0};
    json_decref(parsed);
    if (file.dag_count)
        return file.dags;
    if (file.error) {
        error_set(err, ERROR_FAILED, "the stored definition does not load here\n%s", file.error);
    } else {
        error_set(err, ERROR_FAILED, "the stored definition is not in a form that this rota reads");
        error_hint(err, "a newer rota may have written it; upgrade this one");
    }
    return NULL;
}
