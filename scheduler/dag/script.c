#include "scheduler/dag/script.h"

#include "common/base/file.h"
#include "common/text/encoding.h"
#include "common/text/utf8.h"

#include <string.h>
#include <sys/stat.h>

/* Opening a pipe would block the whole scheduler. */
static bool check_is_file(const char *path, Error *err)
{
    struct stat info;
    if (stat(path, &info) != 0) {
        error_from_errno(err, "cannot read %s", path);
        return error_hint(err, "the path starts from the DAG file's folder");
    }
    return S_ISREG(info.st_mode) || error_set(err, ERROR_USAGE, "%s is not a plain file", path);
}

static bool check_is_text(const char *path, const Buf *text, Error *err)
{
    if (strlen(buf_text(text)) == text->length && utf8_is_valid(buf_text(text), text->length))
        return true;
    error_set(err, ERROR_USAGE, "%s is not text", path);
    return error_hint(err, "save it as UTF-8");
}

static const char *copy_with_unix_line_ends(Arena *arena, const Buf *text)
{
    char *copy = arena_alloc(arena, text->length + 1, 1);
    size_t length = 0;
    for (const char *c = buf_text(text); *c; c++)
        if (c[0] != '\r' || c[1] != '\n')
            copy[length++] = *c;
    return copy;
}

const char *script_read(Arena *arena, const char *path, size_t limit, bool *guessed, Error *err)
{
    Buf bytes = {0};
    Buf text = {0};
    Encoding encoding = {0};
    const bool ok = check_is_file(path, err) && file_read(path, limit, &bytes, err) &&
                    encoding_decode(&encoding, buf_text(&bytes), bytes.length, true, &text, err) &&
                    check_is_text(path, &text, err);
    const char *script = ok ? copy_with_unix_line_ends(arena, &text) : NULL;
    *guessed = ok && encoding.guessed;
    encoding_free(&encoding);
    buf_free(&text);
    buf_free(&bytes);
    return script;
}
