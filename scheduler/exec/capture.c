#include "scheduler/exec/capture.h"

#include "common/base/file.h"
#include "common/text/utf8.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

bool capture_make_folder(const TrySpec *spec, Error *err)
{
    char *folder = file_parent(spec->log_path);
    const bool ok = file_is_folder(folder) || file_make_folders(folder, 0750, err);
    free(folder);
    return ok || error_hint(err, "make room in the state folder, or check who owns it");
}

Capture capture_start(const TrySpec *spec)
{
    return (Capture){.spec = spec, .mask = {.secrets = &spec->secrets}, .fd = -1};
}

/* A failed write is only remembered. The task goes on, since its work matters more than its log. */
static void write_file(Capture *capture, const char *bytes, size_t length)
{
    if (!length || capture->write_errno)
        return;
    if (capture->fd < 0)
        capture->fd = open(capture->spec->log_path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0640);
    if (capture->fd < 0 || !file_write_all(capture->fd, bytes, length))
        capture->write_errno = errno;
}

static void write_masked(Capture *capture)
{
    Buf *masked = &capture->masked;
    const int64_t room = MAX(capture->spec->max_log_size - capture->size, 0);
    write_file(capture, buf_text(masked), MIN(masked->length, (size_t)room));
    capture->size += (int64_t)masked->length;

    const size_t kept = MIN(masked->length, (size_t)TRY_MAX_TAIL);
    buf_add_bytes(&capture->tail, buf_text(masked) + masked->length - kept, kept);
    if (capture->tail.length > TRY_MAX_TAIL)
        buf_consume(&capture->tail, capture->tail.length - TRY_MAX_TAIL);
    buf_clear(masked);
}

void capture_add(Capture *capture, const char *bytes, size_t length)
{
    mask_add(&capture->mask, bytes, length, &capture->masked);
    write_masked(capture);
}

void capture_note(Capture *capture, const char *format, ...)
{
    const Buf *last = capture->mask.held.length ? &capture->mask.held : &capture->tail;
    Buf line = {0};
    buf_add(&line, last->length && last->data[last->length - 1] != '\n' ? "\nrota: " : "rota: ");
    va_list args;
    va_start(args, format);
    buf_vprintf(&line, format, args);
    va_end(args);
    buf_add_char(&line, '\n');
    capture_add(capture, line.data, line.length);
    buf_free(&line);
}

static const char *clean_tail(Arena *arena, const char *bytes, size_t length)
{
    if (!length)
        return NULL;
    /* A full tail most likely starts in the middle of a line. */
    const char *newline = length >= TRY_MAX_TAIL ? memchr(bytes, '\n', length / 2) : NULL;
    const size_t skipped = newline ? (size_t)(newline + 1 - bytes) : 0;
    Buf clean = {0};
    utf8_add_printable(&clean, bytes + skipped, length - skipped);
    return arena_adopt(arena, buf_take(&clean));
}

/* Ends a log that grew past its limit with a note of what is missing, and then the tail. */
static void write_overflow(Capture *capture, Arena *arena)
{
    const int64_t beyond = capture->size - capture->spec->max_log_size;
    const size_t kept = MIN(capture->tail.length, (size_t)beyond);
    if ((int64_t)kept < beyond) {
        const char *gap = arena_printf(arena, "\nrota: %s left out here (max_log_size is %s)\n",
                                       text_size(beyond - (int64_t)kept).text,
                                       text_size(capture->spec->max_log_size).text);
        write_file(capture, gap, strlen(gap));
    }
    write_file(capture, capture->tail.data + capture->tail.length - kept, kept);
}

void capture_finish(Capture *capture, Arena *arena, TryResult *result)
{
    mask_finish(&capture->mask, &capture->masked);
    write_masked(capture);
    if (capture->size > capture->spec->max_log_size)
        write_overflow(capture, arena);
    if (capture->fd >= 0 && close(capture->fd) != 0 && !capture->write_errno)
        capture->write_errno = errno;
    result->is_log_incomplete = capture->write_errno != 0;
    if (capture->write_errno)
        result->warning =
            arena_printf(arena, "cannot write %s: %s; only the log's end is kept%s%s",
                         capture->spec->log_path, strerror(capture->write_errno),
                         result->warning ? "; " : "", result->warning ? result->warning : "");

    /* Mask again, because removing colour codes may have joined the halves of a secret. */
    result->log_tail = mask_text(arena, &capture->spec->secrets,
                                 clean_tail(arena, capture->tail.data, capture->tail.length));
    buf_free(&capture->tail);
    buf_free(&capture->masked);
}

const char *capture_read_tail(Arena *arena, const char *path)
{
    Buf end = {0};
    file_read_end(path, TRY_MAX_TAIL, &end);
    const char *tail = clean_tail(arena, end.data, end.length);
    buf_free(&end);
    return tail;
}

const char *capture_first_line(Arena *arena, const TrySpec *spec, const char *text)
{
    const char *masked = mask_text(arena, &spec->secrets, text);
    Buf clean = {0};
    utf8_add_printable(&clean, masked, strlen(masked));
    const char *lines = mask_text(arena, &spec->secrets, buf_text(&clean));
    buf_free(&clean);
    return arena_strndup(arena, lines, strcspn(lines, "\n"));
}
