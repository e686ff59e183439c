#include "common/base/buf.h"

#include <stdio.h>
#include <string.h>

static void make_room(Buf *buf, size_t extra)
{
    if (buf->length + extra >= buf->capacity)
        buf->data = mem_reserve(buf->data, &buf->capacity, MAX(buf->length + extra + 1, 64), 1);
}

void buf_add_bytes(Buf *buf, const void *bytes, size_t length)
{
    make_room(buf, length);
    if (length)
        memcpy(buf->data + buf->length, bytes, length);
    buf->length += length;
    buf->data[buf->length] = '\0';
}

void buf_add(Buf *buf, const char *text)
{
    buf_add_bytes(buf, text, strlen(text));
}

void buf_add_char(Buf *buf, char c)
{
    buf_add_bytes(buf, &c, 1);
}

void buf_vprintf(Buf *buf, const char *format, va_list args)
{
    va_list again;
    va_copy(again, args);
    make_room(buf, 0);
    const size_t room = buf->capacity - buf->length;
    const int printed = vsnprintf(buf->data + buf->length, room, format, args);
    const size_t length = printed > 0 ? (size_t)printed : 0;
    if (length >= room) {
        make_room(buf, length);
        vsnprintf(buf->data + buf->length, length + 1, format, again);
    }
    buf->length += length;
    va_end(again);
}

void buf_printf(Buf *buf, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    buf_vprintf(buf, format, args);
    va_end(args);
}

void buf_separate(Buf *buf, const char *separator)
{
    if (buf->length)
        buf_add(buf, separator);
}

const char *buf_text(const Buf *buf)
{
    return buf->data ? buf->data : "";
}

void buf_truncate(Buf *buf, size_t length)
{
    if (length < buf->length) {
        buf->length = length;
        buf->data[length] = '\0';
    }
}

void buf_consume(Buf *buf, size_t length)
{
    if (length >= buf->length) {
        buf_clear(buf);
        return;
    }
    buf->length -= length;
    memmove(buf->data, buf->data + length, buf->length + 1);
}

void buf_clear(Buf *buf)
{
    buf_truncate(buf, 0);
}

char *buf_take(Buf *buf)
{
    char *text = buf->data ? buf->data : mem_strdup("");
    *buf = (Buf){0};
    return text;
}

void buf_free(Buf *buf)
{
    free(buf->data);
    *buf = (Buf){0};
}
