/*
 * A Buf is a growable string on the heap. It may hold NULs, so it also serves for bytes. It needs
 * no init function: start from a zeroed struct, and end with buf_free() or buf_take().
 */
#pragma once

#include "common/base/mem.h"

typedef struct {
    char *data; /* terminated, but NULL until something is added: read it through buf_text() */
    size_t length;
    size_t capacity;
} Buf;

void buf_add(Buf *buf, const char *text);
void buf_add_bytes(Buf *buf, const void *bytes, size_t length);
void buf_add_char(Buf *buf, char c);
void buf_printf(Buf *buf, const char *format, ...) PRINTF_LIKE(2, 3);
void buf_vprintf(Buf *buf, const char *format, va_list args) PRINTF_LIKE(2, 0);

/* Adds `separator` unless the buffer is empty. */
void buf_separate(Buf *buf, const char *separator);

/* Returns the contents, which are valid until the next change. It never returns NULL. */
const char *buf_text(const Buf *buf);

/* Keeps the first `length` bytes. */
void buf_truncate(Buf *buf, size_t length);

/* Removes the first `length` bytes. */
void buf_consume(Buf *buf, size_t length);

/* Empties the buffer, but keeps its memory for reuse. */
void buf_clear(Buf *buf);

/* Returns the contents, never NULL, for the caller to free. The buffer is left empty. */
char *buf_take(Buf *buf);
void buf_free(Buf *buf);
