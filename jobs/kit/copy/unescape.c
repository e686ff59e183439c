/* Decodes the backslash escapes of COPY text, whether it comes from the server or from a file. */
#include "jobs/kit/copy.h"

#include <ctype.h>

static int digit_value(char c)
{
    return isdigit((unsigned char)c)    ? c - '0'
           : isxdigit((unsigned char)c) ? (c | 0x20) - 'a' + 10
                                        : 16;
}

/*
 * Returns the character that an escape stands for. `*at` is just after its backslash, and is moved
 * past it.
 */
static char read_escape(const char **at, const char *end)
{
    static const char controls[256] = {
        ['b'] = '\b', ['f'] = '\f', ['n'] = '\n', ['r'] = '\r', ['t'] = '\t', ['v'] = '\v'};
    const bool hex = **at == 'x' && *at + 1 < end && digit_value((*at)[1]) < 16;
    if (!hex && digit_value(**at) >= 8) {
        const char c = *(*at)++;
        return controls[(unsigned char)c] ? controls[(unsigned char)c] : c;
    }
    const int base = hex ? 16 : 8;
    const char *stop = *at + MIN(3, end - *at);
    int value = 0;
    for (*at += hex; *at < stop && digit_value(**at) < base; (*at)++)
        value = value * base + digit_value(**at);
    return (char)value;
}

const char *copy_unescape(const char *at, const char *end, char *to, CopyField *field)
{
    if (end - at >= 2 && at[0] == '\\' && at[1] == 'N' && (end - at == 2 || at[2] == '\t')) {
        *field = (CopyField){0};
        return at + 2;
    }
    field->data = to;
    while (at < end && *at != '\t') {
        char c = *at++;
        if (c == '\\' && at < end)
            c = read_escape(&at, end);
        *to++ = c;
    }
    field->length = (size_t)(to - field->data);
    *to = '\0';
    return at;
}
