#include "common/text/text.h"

#include "common/text/utf8.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

enum {
    LONGEST_SUGGESTED = 64
};

bool text_equal(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

bool text_starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

bool text_ends_with(const char *text, const char *suffix)
{
    const size_t length = strlen(text);
    const size_t tail = strlen(suffix);
    return length >= tail && strcmp(text + length - tail, suffix) == 0;
}

bool text_list_contains(const TextList *list, const char *text)
{
    for (size_t i = 0; i < list->count; i++)
        if (text_equal(list->items[i], text))
            return true;
    return false;
}

int text_find(const char *const *names, const char *text)
{
    for (int i = 0; names[i]; i++)
        if (text_equal(names[i], text))
            return i;
    return -1;
}

void text_copy(char *to, size_t size, const char *from)
{
    const size_t length = utf8_prefix(from, strnlen(from, size), size - 1);
    memmove(to, from, length);
    to[length] = '\0';
}

char *text_trim(char *text)
{
    while (isspace((unsigned char)*text))
        text++;
    size_t length = strlen(text);
    while (length && isspace((unsigned char)text[length - 1]))
        text[--length] = '\0';
    return text;
}

bool text_parse_integer(const char *text, int64_t *value)
{
    if (!isdigit((unsigned char)text[*text == '-' || *text == '+']))
        return false;
    char *end = NULL;
    errno = 0;
    const long long parsed = strtoll(text, &end, 10);
    if (errno || *end)
        return false;
    *value = parsed;
    return true;
}

bool text_parse_number(const char *text, double *value)
{
    /* strtod would also take hexadecimal, "inf" and "nan". */
    if (!*text || text[strspn(text, "0123456789+-.eE")])
        return false;
    char *end = NULL;
    const double parsed = strtod(text, &end);
    if (*end || !isfinite(parsed))
        return false;
    *value = parsed;
    return true;
}

bool text_parse_bool(const char *text, bool *value)
{
    static const char *const pairs[] = {"true", "false", "yes", "no", "on", "off",
                                        "t",    "f",     "y",   "n",  "1",  "0"};
    for (size_t i = 0; i < ARRAY_LEN(pairs); i++) {
        if (strcasecmp(text, pairs[i]) == 0) {
            *value = i % 2 == 0;
            return true;
        }
    }
    return false;
}

ShortText text_count(int64_t count)
{
    char digits[24];
    const int length = snprintf(digits, sizeof digits, "%" PRId64, count);
    ShortText out = {0};
    size_t used = 0;
    for (int i = 0; i < length; i++) {
        if (i > (count < 0) && (length - i) % 3 == 0)
            out.text[used++] = ',';
        out.text[used++] = digits[i];
    }
    return out;
}

ShortText text_quantity(int64_t count, const char *one, const char *many)
{
    ShortText out;
    snprintf(out.text, sizeof out.text, "%.26s %.36s", text_count(count).text,
             count == 1 ? one : many);
    return out;
}

ShortText text_size(int64_t bytes)
{
    static const char *const units[] = {"B", "KiB", "MiB", "GiB", "TiB"};
    double amount = (double)bytes;
    size_t unit = 0;
    while (fabs(amount) >= 1024 && unit + 1 < ARRAY_LEN(units)) {
        amount /= 1024;
        unit++;
    }
    ShortText out;
    snprintf(out.text, sizeof out.text, "%.*f %s", amount == floor(amount) ? 0 : 1, amount,
             units[unit]);
    return out;
}

ShortText text_number(double value)
{
    ShortText out;
    for (int digits = 15; digits <= 17; digits++) {
        snprintf(out.text, sizeof out.text, "%.*g", digits, value);
        if (strtod(out.text, NULL) == value)
            break;
    }
    return out;
}

static bool same_letter(char a, char b)
{
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* Counts the edits between two words. Swapping neighbours is one edit, and case is ignored. */
static size_t edit_distance(const char *a, size_t a_length, const char *b, size_t b_length)
{
    uint8_t cost[LONGEST_SUGGESTED + 1][LONGEST_SUGGESTED + 1];
    for (size_t i = 0; i <= a_length; i++) {
        for (size_t j = 0; j <= b_length; j++) {
            int best = (int)(i + j);
            if (i && j) {
                best = MIN(cost[i - 1][j], cost[i][j - 1]) + 1;
                best = MIN(best, cost[i - 1][j - 1] + !same_letter(a[i - 1], b[j - 1]));
            }
            if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) &&
                same_letter(a[i - 2], b[j - 1]))
                best = MIN(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = (uint8_t)best;
        }
    }
    return cost[a_length][b_length];
}

void text_suggest(Suggestion *suggestion, const char *name)
{
    const char *word = suggestion->word;
    const size_t word_length = strlen(word);
    const size_t name_length = strlen(name);
    if (word_length > LONGEST_SUGGESTED || name_length > LONGEST_SUGGESTED)
        return;

    const size_t allowed = MAX((MAX(word_length, name_length) + 2) / 3, 1);
    size_t distance = edit_distance(word, word_length, name, name_length);
    /*
     * Part of a name ("timeout" for "execution_timeout") matches too, but ranks below a close
     * spelling.
     */
    if (distance > allowed && word_length >= 4 && strstr(name, word))
        distance += LONGEST_SUGGESTED;
    else if (distance > allowed)
        return;
    if (!suggestion->best || distance < suggestion->distance) {
        suggestion->best = name;
        suggestion->distance = distance;
    }
}

void text_add_shell_word(Buf *out, const char *word)
{
    bool plain = *word;
    for (const char *c = word; *c && plain; c++)
        plain = isalnum((unsigned char)*c) || strchr("_-+=.,:/@%", *c);
    if (plain) {
        buf_add(out, word);
        return;
    }
    buf_add_char(out, '\'');
    for (const char *c = word; *c; c++) {
        if (*c == '\'')
            buf_add(out, "'\\''");
        else
            buf_add_char(out, *c);
    }
    buf_add_char(out, '\'');
}

void text_add_percent_encoded(Buf *url, const char *text, const char *kept)
{
    for (const char *c = text; *c; c++) {
        if (isalnum((unsigned char)*c) || strchr("-._~", *c) || strchr(kept, *c))
            buf_add_char(url, *c);
        else
            buf_printf(url, "%%%02X", (unsigned char)*c);
    }
}
