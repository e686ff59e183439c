#include "jobs/archive/fetch/paging.h"

#include "common/db/db.h"
#include "jobs/kit/records/scan.h"

#include <string.h>
#include <strings.h>

bool paging_is_used(const Paging *paging)
{
    return paging->parameter || paging->next || paging->link_header;
}

int64_t paging_number(const Paging *paging, int64_t position)
{
    return paging->first + position * paging->step;
}

char *paging_set_parameter(const char *url, const char *name, const char *value)
{
    Buf key = {0};
    text_add_percent_encoded(&key, name, "");
    buf_add_char(&key, '=');

    Buf out = {0};
    const char *at = url + strcspn(url, "?#");
    buf_add_bytes(&out, url, (size_t)(at - url));
    buf_add_char(&out, '?');
    while (*at == '?' || *at == '&') {
        const size_t length = strcspn(++at, "&#");
        if (length && !text_starts_with(at, key.data))
            buf_printf(&out, "%.*s&", (int)length, at);
        at += length;
    }
    buf_add(&out, key.data);
    text_add_percent_encoded(&out, value, "");
    buf_free(&key);
    return buf_take(&out);
}

static char *numbered_url(const Paging *paging, const char *url, int64_t position)
{
    return paging_set_parameter(url, paging->parameter, DB_INT(paging_number(paging, position)));
}

char *paging_first_url(const Paging *paging, const char *url)
{
    return paging->parameter && !paging->next ? numbered_url(paging, url, 0) : mem_strdup(url);
}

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

char *paging_link_next(const char *header)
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

/* Moves to the value of the member `name`, if the value at hand has one. */
static bool enter_member(Scanner *scanner, const char *name, char *scratch)
{
    size_t length = 0;
    bool more = scan_take(scanner, '{') && scan_key(scanner, true, scratch, &length);
    while (more && length != SIZE_MAX && !text_equal(scratch, name))
        more = scan_value(scanner, 0) && scan_key(scanner, false, scratch, &length);
    return more && length != SIZE_MAX;
}

/* Servers mark the last page by null, false, "" or leaving the cursor out. */
static bool read_cursor(Scanner *scanner, char *scratch, char **value)
{
    const char first = scan_peek(scanner);
    size_t length = strspn(scanner->at, "-+.eE0123456789");
    if (first == '"' && scan_string(scanner, scratch, &length))
        *value = length ? mem_strdup(scratch) : NULL;
    else if (length && length == strspn(scanner->at, "-0123456789"))
        *value = mem_strndup(scanner->at, length);
    else
        return first == 'n' || first == 'f';
    return true;
}

/* The link or cursor at `path`. The body is scanned, as a tree of it may be 70 times its size. */
static bool read_next(const Buf *body, const char *path, char **value, Error *err)
{
    const size_t mark = text_starts_with(buf_text(body), "\xEF\xBB\xBF") ? 3 : 0;
    Scanner scanner = {.at = buf_text(body) + mark};
    if (!scan_value(&(Scanner){.at = scanner.at}, 0))
        return error_set(err, ERROR_FAILED,
                         "cannot look for \"%s\": the reply is not JSON in UTF-8", path);

    char *scratch = mem_alloc(body->length + 1, 1);
    char *keys = mem_strdup(path);
    bool found = true;
    for (char *rest = keys; found && rest;)
        found = enter_member(&scanner, strsep(&rest, "."), scratch);
    const bool ok = !found || read_cursor(&scanner, scratch, value);
    free(keys);
    free(scratch);
    return ok || error_set(err, ERROR_FAILED, "\"%s\" is neither a link nor a cursor", path);
}

static bool follow_link(const FetchedPage *page, const char *link, char **next, Error *err)
{
    *next = http_resolve(page->reply->url, link, err);
    if (!*next)
        return error_set(err, ERROR_FAILED, "the link to the next page is not an HTTP URL");
    if (http_same_origin(page->first_url, *next))
        return true;
    error_set(err, ERROR_FAILED, "the link to the next page leads to another server");
    return error_hint(err, "declare the URL with the scheme, host and port that its links use");
}

bool paging_next_url(const Paging *paging, const FetchedPage *page, char **next, Error *err)
{
    *next = NULL;
    if (page->position + 1 == paging->pages)
        return true;
    if (!paging->next && !paging->link_header) {
        if (paging->parameter && page->records)
            *next = numbered_url(paging, page->first_url, page->position + 1);
        return true;
    }

    char *found = NULL;
    bool ok = true;
    if (paging->link_header)
        found = paging_link_next(http_header(page->reply, "Link"));
    else
        ok = read_next(&page->reply->body, paging->next, &found, err);
    if (found && paging->parameter)
        *next = paging_set_parameter(page->first_url, paging->parameter, found);
    else if (found)
        ok = follow_link(page, found, next, err);
    if (ok && text_equal(*next, page->url))
        ok = error_set(err, ERROR_FAILED, "the page names itself as the next");
    free(found);
    if (!ok) {
        free(*next);
        *next = NULL;
    }
    return ok;
}
