#include "common/text/utf8.h"

#include <locale.h>
#include <pthread.h>
#include <stdint.h>
#include <string.h>
#include <wchar.h>

#define REPLACEMENT "\xef\xbf\xbd"
#define ELLIPSIS "\xe2\x80\xa6"

static bool is_continuation(char c)
{
    return ((unsigned char)c & 0xc0) == 0x80;
}

/* Returns the code point of a character of two to four bytes. */
static uint32_t decode(const char *text, size_t size)
{
    uint32_t code = (unsigned char)text[0] & (0x7fU >> size);
    for (size_t i = 1; i < size; i++)
        code = code << 6 | ((unsigned char)text[i] & 0x3fU);
    return code;
}

size_t utf8_char_length(const char *text, size_t length)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char first = (unsigned char)text[0];
    if (first < 0x80)
        return 1;
    const size_t size = first >= 0xf0 ? 4 : first >= 0xe0 ? 3 : 2;
    if (first < 0xc2 || first > 0xf4 || size > length)
        return 0;

    for (size_t i = 1; i < size; i++)
        if (!is_continuation(text[i]))
            return 0;
    const uint32_t code = decode(text, size);
    const bool surrogate = code >= 0xd800 && code <= 0xdfff;
    return code < smallest[size] || code > 0x10ffff || surrogate ? 0 : size;
}

size_t utf8_ascii_prefix(const char *text, size_t length)
{
    size_t at = 0;
    for (uint64_t eight = 0; at + sizeof eight <= length; at += sizeof eight) {
        memcpy(&eight, text + at, sizeof eight);
        if (eight & 0x8080808080808080)
            break;
    }
    while (at < length && (unsigned char)text[at] < 0x80)
        at++;
    return at;
}

bool utf8_is_valid(const char *text, size_t length)
{
    for (size_t at = 0; (at += utf8_ascii_prefix(text + at, length - at)) < length;) {
        const size_t size = utf8_char_length(text + at, length - at);
        if (!size)
            return false;
        at += size;
    }
    return true;
}

size_t utf8_prefix(const char *text, size_t length, size_t limit)
{
    if (length <= limit)
        return length;
    while (limit && is_continuation(text[limit]))
        limit--;
    return limit;
}

size_t utf8_suffix(const char *text, size_t length, size_t limit)
{
    size_t start = length > limit ? length - limit : 0;
    while (start < length && is_continuation(text[start]))
        start++;
    return start;
}

/* Returns the length of the terminal control sequence at `text`, or 0. */
static size_t escape_length(const char *text, size_t length)
{
    if (length < 3 || text[0] != '\033' || text[1] != '[')
        return 0;
    size_t at = 2;
    while (at < length && text[at] >= 0x20 && text[at] < 0x40)
        at++;
    return at < length && text[at] >= 0x40 && text[at] < 0x7f ? at + 1 : 0;
}

static locale_t unicode;

static void load_unicode(void)
{
    unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
}

/*
 * Returns the width of one character. It switches locale, because the programs run in the C locale,
 * where wcwidth() knows only ASCII.
 */
static size_t columns_of(const char *text, size_t size)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (size <= 1)
        return 1;
    pthread_once(&once, load_unicode);
    const locale_t before = uselocale(unicode);
    const int columns = wcwidth((wchar_t)decode(text, size));
    uselocale(before);
    return columns < 0 ? 1 : (size_t)columns;
}

/* Returns the bytes that fit in `room` columns, and stores the columns that they take. */
static size_t measure(const char *text, size_t room, size_t *width)
{
    const size_t length = strlen(text);
    size_t at = 0;
    for (*width = 0; at < length;) {
        const size_t escape = escape_length(text + at, length - at);
        const size_t size = escape ? escape : utf8_char_length(text + at, length - at);
        const size_t columns = escape ? 0 : columns_of(text + at, size);
        if (columns > room - *width)
            break;
        *width += columns;
        at += MAX(size, 1);
    }
    return at;
}

size_t utf8_width(const char *text)
{
    size_t width = 0;
    measure(text, SIZE_MAX, &width);
    return width;
}

size_t utf8_fit(const char *text, size_t columns)
{
    size_t width = 0;
    return measure(text, columns, &width);
}

static bool is_control(const char *text, size_t size)
{
    const unsigned char first = (unsigned char)text[0];
    if (size == 2)
        return first == 0xc2 && (unsigned char)text[1] < 0xa0;
    return (first < 0x20 && first != '\n' && first != '\t') || first == 0x7f;
}

void utf8_add_printable(Buf *out, const char *bytes, size_t length)
{
    for (size_t at = 0; at < length;) {
        const size_t escape = escape_length(bytes + at, length - at);
        if (escape) {
            at += escape;
            continue;
        }
        const size_t size = utf8_char_length(bytes + at, length - at);
        if (bytes[at] == '\r') {
            if (at + 1 == length || bytes[at + 1] != '\n')
                buf_add_char(out, '\n');
        } else if (!size || is_control(bytes + at, size)) {
            buf_add(out, REPLACEMENT);
        } else {
            buf_add_bytes(out, bytes + at, size);
        }
        at += MAX(size, 1);
    }
}

void utf8_add_line(Buf *out, const char *text, size_t limit)
{
    const size_t start = out->length;
    utf8_add_printable(out, text, strlen(text));
    for (size_t at = start; at < out->length; at++)
        if (out->data[at] == '\n' || out->data[at] == '\t')
            out->data[at] = ' ';

    const size_t length = out->length - start;
    if (length > limit) {
        const size_t room = limit - MIN(limit, strlen(ELLIPSIS));
        buf_truncate(out, start + utf8_prefix(out->data + start, length, room));
        buf_add(out, ELLIPSIS);
    }
}
