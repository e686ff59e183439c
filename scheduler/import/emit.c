/* Writes JSON as the YAML that a person would write. */
#include "scheduler/dag/data.h"
#include "scheduler/import/importer.h"

#include <string.h>
#include <yaml.h>

static int append(void *out, unsigned char *bytes, size_t length)
{
    buf_add_bytes(out, bytes, length);
    return 1;
}

/* libyaml fails only for want of memory or on bad UTF-8, which JSON cannot hold. */
static void emit(yaml_emitter_t *emitter, yaml_event_t *event, int initialized)
{
    if (!initialized || !yaml_emitter_emit(emitter, event))
        abort();
}

static void emit_scalar(yaml_emitter_t *emitter, const char *text, yaml_scalar_style_t style)
{
    yaml_event_t event;
    char *copy = mem_strdup(text); /* libyaml before 0.2.3 does not take it as const */
    emit(emitter, &event,
         yaml_scalar_event_initialize(&event, NULL, NULL, (yaml_char_t *)copy, (int)strlen(copy), 1,
                                      1, style));
    free(copy);
}

static yaml_scalar_style_t style_of(const char *text)
{
    static const char *const special[] = {"", "~", "null", "Null", "NULL", "<<", NULL};
    json_t *if_plain = data_from_word(text);
    const bool stays_text = json_is_string(if_plain) && text_find(special, text) < 0;
    json_decref(if_plain);
    if (strchr(text, '\n'))
        return YAML_LITERAL_SCALAR_STYLE;
    return stays_text ? YAML_ANY_SCALAR_STYLE : YAML_DOUBLE_QUOTED_SCALAR_STYLE;
}

static void emit_value(yaml_emitter_t *emitter, json_t *value)
{
    yaml_event_t event;
    const char *key = NULL;
    json_t *item = NULL;
    size_t i = 0;
    if (json_is_object(value)) {
        emit(emitter, &event,
             yaml_mapping_start_event_initialize(&event, NULL, NULL, 1, YAML_BLOCK_MAPPING_STYLE));
        json_object_foreach (value, key, item) {
            emit_scalar(emitter, key, style_of(key));
            emit_value(emitter, item);
        }
        emit(emitter, &event, yaml_mapping_end_event_initialize(&event));
    } else if (json_is_array(value)) {
        emit(emitter, &event,
             yaml_sequence_start_event_initialize(&event, NULL, NULL, 1, YAML_FLOW_SEQUENCE_STYLE));
        json_array_foreach (value, i, item)
            emit_value(emitter, item);
        emit(emitter, &event, yaml_sequence_end_event_initialize(&event));
    } else if (json_is_string(value)) {
        emit_scalar(emitter, json_string_value(value), style_of(json_string_value(value)));
    } else {
        Buf word = {0};
        data_add_json(&word, value);
        emit_scalar(emitter, buf_text(&word), YAML_PLAIN_SCALAR_STYLE);
        buf_free(&word);
    }
}

void importer_add_yaml(Buf *out, json_t *value)
{
    yaml_emitter_t emitter;
    yaml_event_t event;
    if (!yaml_emitter_initialize(&emitter))
        abort();
    yaml_emitter_set_output(&emitter, append, out);
    yaml_emitter_set_unicode(&emitter, 1);
    yaml_emitter_set_width(&emitter, -1);
    emit(&emitter, &event, yaml_stream_start_event_initialize(&event, YAML_UTF8_ENCODING));
    emit(&emitter, &event, yaml_document_start_event_initialize(&event, NULL, NULL, NULL, 1));
    emit_value(&emitter, value);
    emit(&emitter, &event, yaml_document_end_event_initialize(&event, 1));
    emit(&emitter, &event, yaml_stream_end_event_initialize(&event));
    yaml_emitter_delete(&emitter);
}
