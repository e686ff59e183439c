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

/* A log that cannot be written never stops its task: the work matters more. */
static void write_file(Capture *capture, const char *bytes, size_t length)
{
    if (!length || capture->write_errno)
        return;
    if (capture->fd < 0)
        capture->fd = open(capture->spec->log_path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0640);
    if (capture->fd < 0 || !file_write_all(capture->fd, bytes, length))
        capture->write_errno = errno;
}

static void keep_piece(Capture *capture)
{
    Buf *piece = &capture->piece;
    const int64_t room = MAX(capture->spec->max_log_size - capture->size, 0);
    write_file(capture, buf_text(piece), MIN(piece->length, (size_t)room));
    capture->size += (int64_t)piece->length;

    const size_t kept = MIN(piece->length, (size_t)TRY_MAX_TAIL);
    buf_add_bytes(&capture->tail, buf_text(piece) + piece->length - kept, kept);
    if (capture->tail.length > TRY_MAX_TAIL)
        buf_consume(&capture->tail, capture->tail.length - TRY_MAX_TAIL);
    buf_clear(piece);
}

void capture_add(Capture *capture, const char *bytes, size_t length)
{
    mask_add(&capture->mask, bytes, length, &capture->piece);
    keep_piece(capture);
}

static void flush(Capture *capture)
{
    mask_finish(&capture->mask, &capture->piece);
    keep_piece(capture);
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
    flush(capture);
    if (capture->size > capture->spec->max_log_size)
        write_overflow(capture, arena);
    if (capture->fd >= 0 && close(capture->fd) != 0 && !capture->write_errno)
        capture->write_errno = errno;
    if (capture->write_errno)
        result->warning = arena_printf(arena, "cannot write %s: %s; only the log's end is kept",
                                       capture->spec->log_path, strerror(capture->write_errno));

    /* Taking colours out may have joined the halves of a secret. */
    result->log_tail = mask_text(arena, &capture->spec->secrets,
                                 clean_tail(arena, capture->tail.data, capture->tail.length));
    buf_free(&capture->tail);
    buf_free(&capture->piece);
}

const char *capture_read_tail(Arena *arena, const char *path)
{
    Buf end = {0};
    file_read_end(path, TRY_MAX_TAIL, &end);
    const char *tail = clean_tail(arena, end.data, end.length);
    buf_free(&end);
    return tail;
}
