#include "jobs/kit/records/json_scan.h"

#include "common/text/text.h"

#include <ctype.h>
#include <string.h>

enum {
    HIGH_SURROGATE = 0xd800,
    LOW_SURROGATE = 0xdc00,
    SURROGATE_MASK = 0xfc00,
};

bool json_scan_fail(JsonScanner *scanner, const char *expected)
{
    scanner->expected = expected;
    return false;
}

char json_scan_peek(JsonScanner *scanner)
{
    for (;; scanner->at++) {
        const char c = *scanner->at;
        if ((unsigned char)c > ' ')
            return c;
        if ((c == '\n' || c == '\r') && !scanner->one_line)
            scanner->line += c == '\n' || scanner->at[1] != '\n';
        else if (c != ' ' && c != '\t')
            return c;
    }
}

bool json_scan_take(JsonScanner *scanner, char c)
{
    const bool found = json_scan_peek(scanner) == c;
    scanner->at += found;
    return found;
}

/* Reads "\uXXXX", or returns -1. */
static int32_t read_code_unit(const char *at)
{
    if (at[0] != '\\' || at[1] != 'u')
        return -1;
    int32_t unit = 0;
    for (int i = 2; i < 6; i++) {
        if (!isxdigit((unsigned char)at[i]))
            return -1;
        unit = unit * 16 + (at[i] <= '9' ? at[i] - '0' : (at[i] | 0x20) - 'a' + 10);
    }
    return unit;
}

static size_t encode_utf8(int32_t code, char *to)
{
    static const int leads[] = {0, 0x00, 0xc0, 0xe0, 0xf0};
    const size_t size = code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
    for (size_t i = size - 1; i > 0; i--, code >>= 6)
        to[i] = (char)(0x80 | (code & 0x3f));
    to[0] = (char)(leads[size] | code);
    return size;
}

/* Reads the escape at the scanner into up to four bytes. Returns how many; 0 if it is bad. */
static size_t read_escape(JsonScanner *scanner, char *to)
{
    static const char simple[256] = {['"'] = '"',  ['\\'] = '\\', ['/'] = '/',  ['b'] = '\b',
                                     ['f'] = '\f', ['n'] = '\n',  ['r'] = '\r', ['t'] = '\t'};
    *to = simple[(unsigned char)scanner->at[1]];
    if (*to) {
        scanner->at += 2;
        return 1;
    }
    int32_t code = read_code_unit(scanner->at);
    if (code < 0)
        return 0;
    scanner->at += 6;
    const int32_t low = read_code_unit(scanner->at);
    if ((code & SURROGATE_MASK) == HIGH_SURROGATE && (low & SURROGATE_MASK) == LOW_SURROGATE) {
        code = 0x10000 + ((code - HIGH_SURROGATE) << 10) + (low - LOW_SURROGATE);
        scanner->at += 6;
    } else if (code >= HIGH_SURROGATE && code < 0xe000) {
        scanner->flaw = "a \\u escape is half of a surrogate pair";
    } else if (!code) {
        scanner->flaw = "the text holds a NUL character";
    }
    return encode_utf8(code, to);
}

bool json_scan_string(JsonScanner *scanner, char *to, size_t *length)
{
    if (!json_scan_take(scanner, '"'))
        return json_scan_fail(scanner, "a string in double quotes");
    for (*length = 0;;) {
        const char *at = scanner->at;
        while (*at != '"' && *at != '\\' && (unsigned char)*at >= ' ')
            at++;
        if (to)
            memcpy(to + *length, scanner->at, (size_t)(at - scanner->at));
        *length += (size_t)(at - scanner->at);
        scanner->at = at;
        if (*at != '\\')
            break;
        char unwanted[4];
        const size_t size = read_escape(scanner, to ? to + *length : unwanted);
        if (!size)
            return json_scan_fail(scanner, "an escape such as \\\\, \\n or \\u00e9");
        *length += size;
    }
    if (*scanner->at != '"')
        return json_scan_fail(scanner, "the string's closing quote");
    scanner->at++;
    if (to)
        to[*length] = '\0';
    return true;
}

bool json_scan_key(JsonScanner *scanner, bool is_first, char *to, size_t *length)
{
    *length = SIZE_MAX;
    if (json_scan_take(scanner, '}'))
        return true;
    if (!is_first && !json_scan_take(scanner, ','))
        return json_scan_fail(scanner, "a comma or }");
    return json_scan_string(scanner, to, length) &&
           (json_scan_take(scanner, ':') || json_scan_fail(scanner, "a colon"));
}

static bool scan_digits(JsonScanner *scanner)
{
    const char *start = scanner->at;
    while (*scanner->at >= '0' && *scanner->at <= '9')
        scanner->at++;
    return scanner->at > start || json_scan_fail(scanner, "a digit");
}

static bool scan_number(JsonScanner *scanner)
{
    scanner->at += *scanner->at == '-';
    if (*scanner->at == '0')
        scanner->at++;
    else if (!scan_digits(scanner))
        return false;
    if (*scanner->at == '.') {
        scanner->at++;
        if (!scan_digits(scanner))
            return false;
    }
    if ((*scanner->at | 0x20) != 'e')
        return true;
    scanner->at += scanner->at[1] == '+' || scanner->at[1] == '-' ? 2 : 1;
    return scan_digits(scanner);
}

static bool scan_word(JsonScanner *scanner)
{
    static const char *const words[] = {"null", "true", "false"};
    for (size_t i = 0; i < ARRAY_LEN(words); i++) {
        if (text_starts_with(scanner->at, words[i])) {
            scanner->at += strlen(words[i]);
            return true;
        }
    }
    return json_scan_fail(scanner, "a value");
}

static bool scan_items(JsonScanner *scanner, int depth)
{
    if (json_scan_take(scanner, ']'))
        return true;
    do {
        if (!json_scan_value(scanner, depth))
            return false;
    } while (json_scan_take(scanner, ','));
    return json_scan_take(scanner, ']') || json_scan_fail(scanner, "a comma or ]");
}

static bool scan_members(JsonScanner *scanner, int depth)
{
    size_t length = 0;
    for (bool is_first = true; json_scan_key(scanner, is_first, NULL, &length); is_first = false) {
        if (length == SIZE_MAX)
            return true;
        if (!json_scan_value(scanner, depth))
            break;
    }
    return false;
}

bool json_scan_value(JsonScanner *scanner, int depth)
{
    const char c = json_scan_peek(scanner);
    size_t length = 0;
    if (c == '"')
        return json_scan_string(scanner, NULL, &length);
    if (c == '-' || (c >= '0' && c <= '9'))
        return scan_number(scanner);
    if (c != '[' && c != '{')
        return scan_word(scanner);
    scanner->too_deep = depth >= JSON_SCAN_MAX_DEPTH;
    if (scanner->too_deep)
        return false;
    scanner->at++;
    return c == '[' ? scan_items(scanner, depth + 1) : scan_members(scanner, depth + 1);
}
