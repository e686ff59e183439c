#include "scheduler/import/jinja.h"

#include <string.h>

/* Airflow's names for variables, and rota's. */
static const struct {
    const char *theirs, *ours;
} renamed[] = {
    {"dag.dag_id", "dag"},
    {"ti.dag_id", "dag"},
    {"task.task_id", "task"},
    {"ti.task_id", "task"},
    {"task_instance.task_id", "task"},
    {"ti.try_number", "try"},
    {"task_instance.try_number", "try"},
    {"ti.run_id", "run_id"},
    {"dag_run.run_id", "run_id"},
    {"dag_run.logical_date", "logical_date"},
    {"dag_run.conf", "params"},
    {"execution_date", "logical_date"},
    {"yesterday_ds", "ds | add_days(-1)"},
    {"yesterday_ds_nodash", "ds_nodash | add_days(-1)"},
    {"tomorrow_ds", "ds | add_days(1)"},
    {"tomorrow_ds_nodash", "ds_nodash | add_days(1)"},
    {"var.value", "secrets"},
};

void jinja_fail(JinjaScan *scan, const char *hint, const char *what, size_t length)
{
    importer_loss(scan->importer, scan->place, hint, "cannot convert %.*s", (int)MIN(length, 200),
                  what);
    scan->failed = true;
}

const char *jinja_finish(JinjaScan *scan)
{
    const char *text = arena_adopt(scan->importer->arena, buf_take(&scan->out));
    return scan->failed ? NULL : text;
}

bool jinja_at_template(const JinjaScan *scan)
{
    return scan->at[0] == '{' && scan->at[1] && strchr("{%#", scan->at[1]);
}

/*
 * Returns rota's form of an expression, or NULL if it starts with a word that means something else
 * in Airflow. There "task" is a whole object, for example, and "item" is undefined.
 */
static const char *translate(Arena *arena, char *body)
{
    static const char *const only_ours[] = {"dag",        "task",    "try",     "item",
                                            "item_index", "outputs", "secrets", NULL};
    static const char ds_add[] = "macros.ds_add(";
    char *comma = strchr(body, ',');
    if (text_starts_with(body, ds_add) && comma) {
        *comma = '\0';
        const char *date = translate(arena, text_trim(body + sizeof ds_add - 1));
        return date ? arena_printf(arena, "%s | add_days(%s", date, text_trim(comma + 1)) : NULL;
    }
    for (size_t i = 0; i < ARRAY_LEN(renamed); i++) {
        const size_t length = strlen(renamed[i].theirs);
        if (text_starts_with(body, renamed[i].theirs) && !expression_name_length(body + length))
            return arena_printf(arena, "%s%s", renamed[i].ours, body + length);
    }
    const char *first = arena_strndup(arena, body, expression_name_length(body));
    return text_find(only_ours, first) < 0 ? body : NULL;
}

bool jinja_take_template(JinjaScan *scan, bool allows_secrets, Expression *expression)
{
    Importer *importer = scan->importer;
    const char *start = scan->at;
    const char *close = strstr(start + 2, start[1] == '{' ? "}}" : start[1] == '%' ? "%}" : "#}");
    scan->at = close ? close + 2 : start + strlen(start);
    const size_t length = (size_t)(scan->at - start);
    const char *ours =
        close && start[1] == '{'
            ? translate(importer->arena,
                        text_trim(arena_strndup(importer->arena, start + 2, length - 4)))
            : NULL;
    Error ignored;
    if (!ours || !expression_parse(importer->arena, arena_printf(importer->arena, "{{ %s }}", ours),
                                   expression, &ignored)) {
        jinja_fail(
            scan,
            memmem(start, length, "xcom", 4)
                ? "have the first task write JSON to $ROTA_OUTPUT, and read {{ outputs.TASK.KEY }}"
                : "templates here are names and date filters; compute the rest in the task",
            start, length);
        return false;
    }
    const char *name = expression->keys.count ? expression->keys.items[0] : NULL;
    if (expression->variable == VARIABLE_PARAMS && !json_object_get(importer->params, name))
        jinja_fail(scan, "declare it under \"params\", with a default", start, length);
    else if (expression->variable == VARIABLE_SECRETS && !allows_secrets)
        jinja_fail(scan, "make the variable a parameter", start, length);
    else if (expression->variable == VARIABLE_SECRETS)
        importer_note(importer, scan->place, "declare it under \"secrets\" in rota.yaml",
                      "the variable \"%s\" is now a secret", name);
    return !scan->failed;
}

bool jinja_stays_in_code(const Expression *expression)
{
    return expression_is_date(expression) || expression->variable == VARIABLE_BRACES;
}

const char *importer_convert_text(Importer *importer, const char *text, Place place, bool is_env)
{
    JinjaScan scan = {importer, place, text};
    for (Expression expression; *scan.at;) {
        if (!jinja_at_template(&scan))
            buf_add_char(&scan.out, *scan.at++);
        else if (jinja_take_template(&scan, is_env, &expression))
            buf_add(&scan.out, expression.text);
    }
    return jinja_finish(&scan);
}
