/* Collects the remarks that tell the user what was changed or left out. */
#include "common/text/utf8.h"
#include "scheduler/import/importer.h"

#include <string.h>

enum {
    MAX_LINES_QUOTED = 500 /* finding each takes a pass over the file */
};

/* Keys that change nothing about what runs or when. */
static const char *const harmless[] = {"owner",
                                       "doc",
                                       "doc_md",
                                       "doc_md_file_path",
                                       "doc_json",
                                       "doc_yaml",
                                       "doc_rst",
                                       "dag_display_name",
                                       "task_display_name",
                                       "default_view",
                                       "orientation",
                                       "tooltip",
                                       "ui_color",
                                       "ui_fgcolor",
                                       "owner_links",
                                       "inlets",
                                       "do_xcom_push",
                                       "show_return_value_in_logs",
                                       "render_template_as_native_obj",
                                       "split_statements",
                                       "return_last",
                                       "map_index_template",
                                       NULL};

static const struct {
    const char *part, *hint;
} advice[] = {
    {"callback", "use \"notify\" for Slack, or a task with \"trigger_rule: one_failed\""},
    {"email", "use \"notify\", which reports to Slack"},
    {"sla", "use \"deadline\" on the DAG"},
    {"is_paused", "use \"rota pause\" before the next tick"},
    {"max_active_tis", "use a pool"},
    {"queue", "use \"executor: slurm\" with a partition"},
    {"database", "declare a connection to that database in rota.yaml"},
    {"_date", "only a whole DAG has dates"},
};

PRINTF_LIKE(5, 0)
static void add_remark(Importer *importer, Place place, bool is_loss, const char *hint,
                       const char *format, va_list args)
{
    Arena *arena = importer->arena;
    char *message = mem_vprintf(format, args);
    char *where = mem_printf("%s:%d: %s", basename(place.source->path), place.line, message);
    Buf brief = {0};
    utf8_add_line(&brief, where, 1000);
    Remark remark = {NULL, arena_adopt(arena, buf_take(&brief)), place.line, is_loss};
    if (is_loss)
        json_object_set_new(importer->losses, remark.brief, json_true());

    /* Each remark gets a Problems of its own, since one keeps only so many and none may be lost. */
    if (map_add(&importer->remark_index, remark.brief, 0)) {
        Problems one = {.hides_lines = importer->remark_count >= MAX_LINES_QUOTED};
        Buf text = {0};
        (is_loss ? problems_add : problems_warn)(&one, place, "%s", message);
        if (hint)
            problems_hint(&one, "%s", hint);
        problems_format(&one, &text);
        problems_free(&one);
        remark.text = arena_adopt(arena, buf_take(&text));
        MEM_PUSH(importer->remarks, importer->remark_count, importer->remark_capacity, remark);
    }
    free(where);
    free(message);
}

void importer_loss(Importer *importer, Place place, const char *hint, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    add_remark(importer, place, true, hint, format, args);
    va_end(args);
}

void importer_note(Importer *importer, Place place, const char *hint, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    add_remark(importer, place, false, hint, format, args);
    va_end(args);
}

void importer_leave_out(Importer *importer, const YamlNode *key, const YamlNode *value)
{
    bool is_on = !yamltree_is_empty(value);
    if (value->is_plain && strlen(value->text) > 1)
        text_parse_bool(value->text, &is_on);
    if (!is_on || text_find(harmless, key->text) >= 0) {
        importer_note(importer, key->place, NULL, "\"%s\" is left out; it has no effect here",
                      key->text);
        return;
    }
    const char *hint = NULL;
    for (size_t i = 0; i < ARRAY_LEN(advice) && !hint; i++)
        hint = strstr(key->text, advice[i].part) ? advice[i].hint : NULL;
    importer_loss(importer, key->place, hint, "cannot convert \"%s\"; it is left out", key->text);
}
