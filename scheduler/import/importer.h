/* What the parts of the importer share. A DAG is built as JSON, and then written as YAML. */
#pragma once

#include "common/base/map.h"
#include "common/config/fields.h"
#include "scheduler/import/import.h"

#include <jansson.h>

typedef struct {
    Arena *arena;
    const Source *source; /* the file being converted */
    const char *folder;   /* that holds it */
    Timestamp now;
    Remark *remarks;
    size_t remark_count;
    size_t remark_capacity;
    Map remark_index;

    /* The DAG being converted. */
    const YamlNode *dag; /* with the defaults applied */
    json_t *params;
    json_t *losses; /* an object used as a set, for the comment at the top of its file */
} Importer;

/* remarks.c */

/* Something that could not be converted, and something that was dropped or changed harmlessly. */
void importer_lose(Importer *importer, Place place, const char *hint, const char *format, ...)
    PRINTF_LIKE(4, 5);
void importer_note(Importer *importer, Place place, const char *hint, const char *format, ...)
    PRINTF_LIKE(4, 5);

/* Reports a key that nothing has taken, as a note or as a loss. */
void importer_leave_out(Importer *importer, const YamlNode *key, const YamlNode *value);

/* values.c */

/* The value of `key`, or NULL if it is missing or null. */
const YamlNode *importer_get(const YamlNode *map, const char *key);

/* The end of a Python object's `__type__`, such as "timedelta"; "" for anything else. */
const char *importer_type(const YamlNode *node);

/* These return NULL once they have reported a loss. Text may be a `__join__`. */
const char *importer_text(Importer *importer, const YamlNode *node, const char *key);
const char *importer_duration(Importer *importer, const YamlNode *node, const char *key);

/* The list under `key`. One text is a list of one; anything else is reported, and is empty. */
YamlNode importer_list(Importer *importer, const YamlNode *map, const char *key);

/* Adds the assets that `node` names to the array. False, unreported, unless it means them all. */
bool importer_assets(Importer *importer, const YamlNode *node, json_t *assets);

/* Converts a key that means the same in `fields`, or returns false if it is no such key. */
bool importer_copy_value(Importer *importer, const Field *fields, const YamlNode *key,
                         const YamlNode *value, json_t *out);

/* Adds a `params` map to those of the DAG. False if one is already there with another value. */
bool importer_add_params(Importer *importer, const YamlNode *map);

/* `text` with "_" for each character that a name cannot hold. */
const char *importer_name(Arena *arena, const char *text);

/* timing.c: sets schedule, timezone, start_date and end_date. */
void importer_convert_timing(Importer *importer, json_t *out);

/* tasks.c: sets default_args and tasks. */
void importer_convert_tasks(Importer *importer, json_t *out);

/* operators.c */

/* Converts a key that any operator takes, or returns false if it is no such key. */
bool importer_copy_common(Importer *importer, const YamlNode *key, const YamlNode *value,
                          json_t *out);

/* `all` is the task with what it inherits. A task that cannot be converted is one that fails. */
void importer_convert_operator(Importer *importer, const YamlNode *own, const YamlNode *all,
                               json_t *out);

/*
 * jinja.c, shell.c and sql.c. Each returns NULL once it has reported a loss. `given` is the
 * operator's own parameters, or NULL.
 */
const char *importer_convert_text(Importer *importer, const char *text, Place place, bool is_env);
const char *importer_convert_shell(Importer *importer, const char *text, Place place, json_t *env);
const char *importer_convert_sql(Importer *importer, const char *text, Place place,
                                 const YamlNode *given, json_t *parameters);

/* emit.c */
void importer_add_yaml(Buf *out, json_t *value);
