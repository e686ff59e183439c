#include "jobs/archive/fetch/paging.h"

#include "common/base/log.h"
#include "common/db/db.h"
#include "jobs/archive/fetch/next_link.h"

#include <stdio.h>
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

bool paging_is_numbered(const Paging *paging)
{
    return paging->parameter && !paging->next;
}

bool paging_is_past_end(const Paging *paging, int64_t position, const HttpResponse *reply)
{
    if (!position || reply->retry_after >= 0)
        return false;
    /* A server that has linked to a page and then does not find it has not reached its end. */
    return reply->status == 204 || (reply->status == 404 && paging_is_numbered(paging)) ||
           text_list_contains(&paging->end_status, DB_INT(reply->status));
}

/* Returns true if the query at `at` starts with "name=", whichever of its bytes are encoded. */
static bool sets_parameter(const char *at, const char *name)
{
    for (; *name; name++) {
        char encoded[4];
        snprintf(encoded, sizeof encoded, "%%%02X", (unsigned char)*name);
        if (strncasecmp(at, encoded, 3) == 0)
            at += 3;
        else if (*at++ != *name)
            return false;
    }
    return *at == '=';
}

char *paging_set_parameter(const char *url, const char *name, const char *value)
{
    Buf key = {0};
    text_add_percent_encoded(&key, name, "$"); /* as in OData's $skip */

    Buf out = {0};
    const char *at = url + strcspn(url, "?#");
    buf_add_bytes(&out, url, (size_t)(at - url));
    buf_add_char(&out, '?');
    while (*at == '?' || *at == '&') {
        const size_t length = strcspn(++at, "&#");
        if (length && !sets_parameter(at, name))
            buf_printf(&out, "%.*s&", (int)length, at);
        at += length;
    }
    buf_printf(&out, "%s=", buf_text(&key));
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
    return paging_is_numbered(paging) ? numbered_url(paging, url, 0) : mem_strdup(url);
}

static bool follow_link(const Paging *paging, const FetchedPage *page, const char *link,
                        char **next, Error *err)
{
    char *context = next_link_odata_base(&page->reply->body, paging->next, link);
    char *base = http_resolve(page->reply->url, context, err);
    *next = base ? http_resolve(base, link, err) : NULL;
    free(base);
    free(context);
    if (!*next)
        return error_set(err, ERROR_FAILED, "the link to the next page is not an HTTP URL");
    if (http_same_origin(page->first_url, *next))
        return true;
    error_set(err, ERROR_FAILED, "the link to the next page leads to another server");
    return error_hint(err, "declare the URL with the scheme, host and port that its links use");
}

/* Returns the paging that would lead on from this page, for the caller to free, or NULL. */
static char *suggest_paging(const FetchedPage *page)
{
    char *link = next_link_in_header(http_header(page->reply, "Link"));
    char *path = link ? NULL : next_link_guess_path(&page->reply->body);
    char *paging = NULL;
    if (link)
        paging = mem_strdup("link_header: true");
    else if (path)
        paging = mem_printf("next: '%s'", path);
    free(path);
    free(link);
    return paging;
}

/*
 * Many servers leave the link out of their last page, so a first page without it may be the only
 * one. It may also mean that the settings look in the wrong place, which the page often shows.
 */
static bool check_only_page(const Paging *paging, const FetchedPage *page, Error *err)
{
    char *better = suggest_paging(page);
    const bool ok = !better || !paging_is_used(paging);
    if (!ok) {
        error_set(err, ERROR_FAILED, "there is a next page, but not where \"paging\" looks for it");
        error_hint(err, "set \"%s\" under \"paging\"", better);
    } else if (better) {
        log_warn("%s: later pages are left out; set \"%s\" under \"paging\", with \"pages: 1\" if "
                 "the first is enough",
                 page->name, better);
    } else if (paging->next && page->records) {
        log_warn("%s has nothing at \"%s\", so it is taken as the only page", page->name,
                 paging->next);
    }
    free(better);
    return ok;
}

bool paging_next_url(const Paging *paging, const FetchedPage *page, char **next, Error *err)
{
    *next = NULL;
    if (page->position + 1 == paging->pages)
        return true;
    if (paging_is_numbered(paging)) {
        if (page->records)
            *next = numbered_url(paging, page->first_url, page->position + 1);
        return true;
    }

    char *found = NULL;
    bool is_absent = true;
    if (paging->link_header)
        found = next_link_in_header(http_header(page->reply, "Link"));
    if (paging->next &&
        !next_link_in_body(&page->reply->body, paging->next, &found, &is_absent, err))
        return false;
    if (!found)
        return page->position || !is_absent || check_only_page(paging, page, err);

    bool ok = true;
    if (paging->parameter)
        *next = paging_set_parameter(page->first_url, paging->parameter, found);
    else
        ok = follow_link(paging, page, found, next, err);
    if (ok && text_equal(*next, page->url))
        ok = error_set(err, ERROR_FAILED, "the page names itself as the next");
    free(found);
    if (!ok) {
        free(*next);
        *next = NULL;
    }
    return ok;
}
