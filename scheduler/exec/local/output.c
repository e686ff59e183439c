#include "scheduler/exec/local/output.h"

#include "common/base/file.h"
#include "common/text/encoding.h"
#include "common/text/tojson.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/*
 * Returns a new reference to `value` with its secrets masked. A list is changed in place, so that a
 * large output is not held twice. The parser limits the nesting, and with it this recursion.
 */
static json_t *mask_value(Arena *arena, const Secrets *secrets, json_t *value)
{
    if (json_is_string(value))
        return json_string_nocheck(mask_text(arena, secrets, json_string_value(value)));
    if (json_is_integer(value) && secrets->certain.count) {
        const char *digits =
            arena_printf(arena, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
        if (text_list_contains(&secrets->certain, digits))
            return json_string("***");
    }
    for (size_t i = 0; i < json_array_size(value); i++)
        json_array_set_new(value, i, mask_value(arena, secrets, json_array_get(value, i)));
    if (!json_is_object(value))
        return json_incref(value);
    json_t *masked = json_object();
    for (void *at = json_object_iter(value); at; at = json_object_iter_next(value, at))
        json_object_set_new(masked, mask_text(arena, secrets, json_object_iter_key(at)),
                            mask_value(arena, secrets, json_object_iter_value(at)));
    return masked;
}

static const char *find_summary(const TrySpec *spec, Arena *arena, const json_t *output)
{
    const json_t *holder = spec->sql ? json_array_get(output, 0) : output;
    const json_t *summary = json_object_get(holder, "summary");
    if (!summary || json_is_null(summary))
        return NULL;
    return spec_line(arena, spec,
                     json_is_string(summary)
                         ? json_string_value(summary)
                         : arena_adopt(arena, tojson_dump(summary, JSON_ENCODE_ANY)));
}

static bool describe_json_error(const json_error_t *problem, Error *err)
{
    /* Jansson quotes the input after "near". That is left out, as it may be part of a secret. */
    const char *near = strstr(problem->text, " near ");
    const char *cause = problem->text;
    int length = (int)(near ? (size_t)(near - cause) : strlen(cause));
    const char *hint = "write one value, such as {\"summary\": \"12 rows\"}";
    switch (json_error_code(problem)) {
    case json_error_invalid_utf8:
        hint = "write it as UTF-8";
        break;
    case json_error_numeric_overflow:
        hint = "write so large a number as text, in quotes";
        break;
    case json_error_null_character:
    case json_error_null_byte_in_key:
        cause = "a text holds \\u0000";
        length = (int)strlen(cause);
        hint = "leave it out, or encode the text, since no later task could be given it";
        break;
    default:
        break;
    }
    error_set(err, ERROR_FAILED, "$ROTA_OUTPUT is not JSON: line %d, column %d: %.*s",
              problem->line, problem->column, length, cause);
    return error_hint(err, "%s", hint);
}

bool output_parse(const TrySpec *spec, const char *text, size_t length, Arena *arena,
                  TryResult *result, Error *err)
{
    if (strspn(text, " \t\r\n") == length)
        return true;
    json_error_t problem;
    json_t *output = json_loadb(text, length, JSON_DECODE_ANY, &problem);
    if (!output)
        return describe_json_error(&problem, err);
    result->summary = find_summary(spec, arena, output);
    json_t *masked = mask_value(arena, &(Secrets){.certain = spec->secrets.certain}, output);
    result->output = arena_adopt(arena, json_dumps(masked, JSON_COMPACT | JSON_ENCODE_ANY));
    json_decref(masked);
    json_decref(output);
    return true;
}

/*
 * Decodes the file as its byte-order mark says. A legacy code page is never guessed, because a
 * wrong guess would change the names that later tasks use.
 */
static bool decode_and_parse(const TrySpec *spec, const Buf *bytes, Arena *arena, TryResult *result,
                             Error *err)
{
    Buf text = {0};
    Encoding encoding = {0};
    Error ignored;
    const bool is_decoded =
        encoding_decode(&encoding, buf_text(bytes), bytes->length, true, &text, &ignored) &&
        !encoding.guessed;
    const Buf *json = is_decoded ? &text : bytes;
    const bool ok = output_parse(spec, buf_text(json), json->length, arena, result, err);
    encoding_free(&encoding);
    buf_free(&text);
    return ok;
}

bool output_collect(const TrySpec *spec, Arena *arena, TryResult *result, Error *err)
{
    const char *path = spec_output_path(arena, spec->log_path);
    struct stat file;
    if (stat(path, &file) != 0)
        return true;

    Buf text = {0};
    bool ok = false;
    if (!S_ISREG(file.st_mode)) {
        error_set(err, ERROR_FAILED, "$ROTA_OUTPUT is not a plain file");
    } else if (file.st_size > TRY_MAX_OUTPUT) {
        error_set(err, ERROR_FAILED, "$ROTA_OUTPUT holds %s bytes, more than the limit of %s",
                  text_count(file.st_size).text, text_size(TRY_MAX_OUTPUT).text);
        error_hint(err, "keep bulk data in a table or a file, and output its name");
    } else {
        ok = file_read(path, TRY_MAX_OUTPUT, &text, err) &&
             decode_and_parse(spec, &text, arena, result, err);
    }
    buf_free(&text);
    unlink(path);
    return ok;
}
