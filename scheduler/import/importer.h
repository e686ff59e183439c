/*
 * What the parts of the importer share. Each DAG is built as JSON, and then written as YAML.
 *
 * Nothing changes silently. A "loss" is something that could not be converted, so that the DAG no
 * longer does what it did. It makes the import exit with 1, and is listed at the top of the DAG's
 * file. A "note" tells of a harmless change.
 */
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

/* These add a remark. `hint` may be NULL. */
void importer_loss(Importer *importer, Place place, const char *hint, const char *format, ...)
    PRINTF_LIKE(4, 5);
void importer_note(Importer *importer, Place place, const char *hint, const char *format, ...)
    PRINTF_LIKE(4, 5);

/* Reports a key that no part converts: as a note if it has no effect, and otherwise as a loss. */
void importer_leave_out(Importer *importer, const YamlNode *key, const YamlNode *value);

/* values.c */

/* Returns the value of `key`, or NULL if it is missing or null. */
const YamlNode *importer_get(const YamlNode *map, const char *key);

/*
 * Returns the class in a Python object's `__type__`, such as "timedelta", or "" if there is none.
 */
const char *importer_type(const YamlNode *node);

/* These report a loss and return NULL if the value is of another type. Text may be a `__join__`. */
const char *importer_text(Importer *importer, const YamlNode *node, const char *key);
const char *importer_duration(Importer *importer, const YamlNode *node, const char *key);

/*
 * Returns the list under `key`. A lone text is a list of one; anything else is a loss, and empty.
 */
YamlNode importer_list(Importer *importer, const YamlNode *map, const char *key);

/*
 * Adds the assets that `node` names to the array. Returns false, without reporting a loss, if
 * `node` is anything but a condition on all of them.
 */
bool importer_assets(Importer *importer, const YamlNode *node, json_t *assets);

/* Converts a key that means the same in `fields`, or returns false if it is no such key. */
bool importer_copy_value(Importer *importer, const Field *fields, const YamlNode *key,
                         const YamlNode *value, json_t *out);

/* Adds a `params` map to those of the DAG. False if one is already there with another value. */
bool importer_add_params(Importer *importer, const YamlNode *map);

/* Returns `text` with "_" in place of each character that a name cannot hold. */
const char *importer_name(Arena *arena, const char *text);

/* timing.c: sets schedule, timezone, start_date and end_date. */
void importer_convert_timing(Importer *importer, json_t *out);

/* tasks.c: sets default_args and tasks. */
void importer_convert_tasks(Importer *importer, json_t *out);

/* operators.c */

/* Converts a key that any operator takes, or returns false if it is no such key. */
bool importer_copy_common(Importer *importer, const YamlNode *key, const YamlNode *value,
                          json_t *out);

/*
 * Converts a task. `own` is the task as written, and `all` includes what it inherits. A task that
 * cannot be converted becomes one that fails when it runs.
 */
void importer_convert_operator(Importer *importer, const YamlNode *own, const YamlNode *all,
                               json_t *out);

/*
 * jinja.c, shell.c and sql.c convert the Jinja in a text. Each reports a loss and returns NULL if
 * it cannot. `given` is the operator's own `parameters`, or NULL.
 */
const char *importer_convert_text(Importer *importer, const char *text, Place place, bool is_env);
const char *importer_convert_shell(Importer *importer, const char *text, Place place, json_t *env);
const char *importer_convert_sql(Importer *importer, const char *text, Place place,
                                 const YamlNode *given, json_t *parameters);

/* emit.c */
void importer_add_yaml(Buf *out, json_t *value);
