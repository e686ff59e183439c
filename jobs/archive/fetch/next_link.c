#include "jobs/archive/fetch/next_link.h"

#include "common/text/text.h"
#include "common/text/utf8.h"
#include "jobs/kit/records/json_path.h"

#include <ctype.h>
#include <stdint.h>
#include <string.h>
#include <strings.h>

enum {
    DEEPEST_GUESS = 3,
};

static bool has_word_next(const char *at, const char *end)
{
    for (; at < end; at++) {
        const size_t length = strcspn(at, " \t\",;");
        if (length == 4 && strncasecmp(at, "next", 4) == 0)
            return true;
        at += length;
    }
    return false;
}

/* Moves past one ";name=value", and says whether it makes its link the next. */
static bool read_link_parameter(const char **cursor)
{
    const char *name = *cursor + strspn(*cursor, "; \t");
    const size_t name_length = strcspn(name, "=;, \t");
    const char *value = name + name_length + strspn(name + name_length, "= \t");
    const char *end = value;
    for (bool quoted = false; *end && (quoted || (*end != ';' && *end != ',')); end++) {
        quoted ^= *end == '"';
        end += quoted && *end == '\\' && end[1];
    }
    *cursor = end;
    return name_length == 3 && strncasecmp(name, "rel", 3) == 0 && has_word_next(value, end);
}

char *next_link_in_header(const char *header)
{
    for (const char *at = header; at && (at = strchr(at, '<'));) {
        const char *target = at + 1;
        const size_t length = strcspn(target, ">");
        at = target + length + strspn(target + length, "> \t");
        while (*at == ';')
            if (read_link_parameter(&at))
                return mem_strndup(target, length);
    }
    return NULL;
}

static JsonScanner start_scanner(const Buf *body)
{
    const size_t mark = text_starts_with(buf_text(body), "\xEF\xBB\xBF") ? 3 : 0;
    return (JsonScanner){.at = buf_text(body) + mark};
}

/* Returns false unless the value is text, a whole number, or one of the marks of a last page. */
static bool read_cursor(JsonScanner *scanner, char *scratch, char **value)
{
    const char first = json_scan_peek(scanner);
    size_t length = strspn(scanner->at, "-+.eE0123456789");
    if (first == '"' && json_scan_string(scanner, scratch, &length))
        *value = length ? mem_strdup(scratch) : NULL;
    else if (length && length == strspn(scanner->at, "-0123456789"))
        *value = mem_strndup(scanner->at, length);
    else
        return first == 'n' || first == 'f';
    return true;
}

bool next_link_in_body(const Buf *body, const char *path, char **link, bool *is_absent, Error *err)
{
    *link = NULL;
    JsonScanner scanner = start_scanner(body);
    if (!json_scan_value(&(JsonScanner){.at = scanner.at}, 0))
        return error_set(err, ERROR_FAILED,
                         "cannot look for \"%s\": the reply is not JSON in UTF-8", path);

    char *scratch = mem_resize(NULL, body->length + 1, 1);
    const JsonPathResult result = json_path_find(&scanner, path, scratch);
    const bool is_usable = result != JSON_PATH_FOUND || read_cursor(&scanner, scratch, link);
    free(scratch);
    *is_absent = result == JSON_PATH_ABSENT;
    if (result != JSON_PATH_BLOCKED)
        return is_usable ||
               error_set(err, ERROR_FAILED, "\"%s\" is neither a link nor a cursor", path);
    error_set(err, ERROR_FAILED, "\"%s\" cannot be followed through this reply", path);
    return error_hint(err, "name a key for each object and a position for each array on the way, "
                           "as in links.0.href");
}

static bool is_usual_name(const char *key)
{
    static const char *const names[] = {"next",          "nextlink", "odatanextlink", "nexturl",
                                        "nextcursor",    "nextpage", "nextpageurl",   "nexttoken",
                                        "nextpagetoken", NULL};
    char letters[16] = {0};
    for (size_t count = 0; *key && count + 1 < sizeof letters; key++)
        if (isalnum((unsigned char)*key))
            letters[count++] = (char)tolower((unsigned char)*key);
    return text_find(names, letters) >= 0;
}

/* Searches the object at the scanner. If it succeeds, `path` ends in the keys that it went by. */
static bool guess_in_object(JsonScanner *scanner, char *key, Buf *path, bool is_next, int depth)
{
    const size_t path_length = path->length;
    size_t length = 0;
    scanner->at++;
    for (bool is_first = true; json_scan_key(scanner, is_first, key, &length) && length != SIZE_MAX;
         is_first = false) {
        const bool is_usual = is_usual_name(key) || (is_next && text_equal(key, "href"));
        const char first = json_scan_peek(scanner);
        buf_separate(path, ".");
        buf_add(path, key);
        /* Some servers give "0" as the cursor on their last page. */
        if (is_usual && first == '"' && scanner->at[1] != '"' &&
            !text_starts_with(scanner->at, "\"0\""))
            return true;
        if (first != '{' || depth == DEEPEST_GUESS)
            json_scan_value(scanner, 0);
        else if (guess_in_object(scanner, key, path, is_usual, depth + 1))
            return true;
        buf_truncate(path, path_length);
    }
    return false;
}

char *next_link_guess_path(const Buf *body)
{
    JsonScanner scanner = start_scanner(body);
    if (json_scan_peek(&scanner) != '{')
        return NULL;
    char *key = mem_resize(NULL, body->length + 1, 1);
    Buf found = {0};
    Buf shown = {0};
    if (guess_in_object(&scanner, key, &found, false, 1))
        utf8_add_line(&shown, found.data, 200); /* The keys are the server's, and go into a log. */
    free(key);
    buf_free(&found);
    return shown.length ? buf_take(&shown) : NULL;
}

char *next_link_odata_base(const Buf *body, const char *path, const char *link)
{
    /* OData 4.01 may leave out the "odata." of its keys. A bare query can only mean the request. */
    const bool is_short = path && strstr(path, "@nextLink");
    if (!path || !(is_short || strstr(path, "@odata.nextLink")) || strchr("/?", *link) ||
        text_starts_with(link, "http://") || text_starts_with(link, "https://"))
        return NULL;
    char *base = NULL;
    bool is_absent = false;
    Error ignored;
    next_link_in_body(body, is_short ? "@context" : "@odata.context", &base, &is_absent, &ignored);
    return base;
}
