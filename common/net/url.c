#include "common/net/url.h"

#include "common/net/libcurl.h"
#include "common/text/text.h"

#include <string.h>
#include <strings.h>

/* Returns a copy for the caller to free, or NULL if the URL lacks that part. */
static char *url_part(const Libcurl *curl, CURLU *url, CURLUPart part, unsigned flags)
{
    char *value = NULL;
    curl->url_get(url, part, &value, flags);
    char *copy = mem_strdup(value);
    curl->free(value);
    return copy;
}

/* Servers write spaces and accents into links. As browsers do, this encodes them after the host. */
static CURLUcode apply_link(const Libcurl *curl, CURLU *url, const char *link)
{
    const char *slashes = link + strcspn(link, "/?#");
    const char *at = link;
    if (text_starts_with(slashes, "//") && (slashes == link || slashes[-1] == ':'))
        at = slashes + 2 + strcspn(slashes + 2, "/?#");
    Buf encoded = {0};
    buf_add_bytes(&encoded, link, (size_t)(at - link));
    for (; *at; at++) {
        if (*at == ' ' || (unsigned char)*at > 127)
            buf_printf(&encoded, "%%%02X", (unsigned char)*at);
        else
            buf_add_char(&encoded, *at);
    }
    /* libcurl would take a slash in the base's fragment for a part of its path. */
    curl->url_set(url, CURLUPART_FRAGMENT, NULL, 0);
    const CURLUcode code = curl->url_set(url, CURLUPART_URL, buf_text(&encoded), 0);
    buf_free(&encoded);
    return code;
}

/* Parses `link` as seen from `base`, or `base` alone. The caller calls url_cleanup(). */
static CURLU *parse_url(const Libcurl *curl, const char *base, const char *link, Error *err)
{
    CURLU *url = curl->url();
    const bool parsed = curl->url_set(url, CURLUPART_URL, base, 0) == CURLUE_OK &&
                        (!link || apply_link(curl, url, link) == CURLUE_OK);
    char *scheme = parsed ? url_part(curl, url, CURLUPART_SCHEME, 0) : NULL;
    const bool ok = text_equal(scheme, "http") || text_equal(scheme, "https");
    free(scheme);
    if (ok)
        return url;
    curl->url_cleanup(url);
    error_set(err, ERROR_USAGE, "the URL is not valid");
    error_hint(err, "it must start with https:// or http://, and hold no spaces");
    return NULL;
}

/* Gives `url` the user and password of `base`, unless it has a user of its own. */
static void inherit_credentials(const Libcurl *curl, CURLU *url, const char *base)
{
    static const CURLUPart parts[] = {CURLUPART_USER, CURLUPART_PASSWORD};
    Error ignored;
    char *own = url_part(curl, url, CURLUPART_USER, 0);
    CURLU *from = own ? NULL : parse_url(curl, base, NULL, &ignored);
    for (size_t i = 0; from && i < ARRAY_LEN(parts); i++) {
        char *part = url_part(curl, from, parts[i], 0);
        curl->url_set(url, parts[i], part, 0);
        free(part);
    }
    curl->url_cleanup(from);
    free(own);
}

char *http_resolve(const char *base, const char *link, Error *err)
{
    const Libcurl *curl = libcurl_load(err);
    CURLU *url = curl ? parse_url(curl, base, link, err) : NULL;
    if (!url)
        return NULL;
    char *resolved = url_part(curl, url, CURLUPART_URL, 0);
    if (link && http_same_origin(base, resolved)) {
        inherit_credentials(curl, url, base);
        free(resolved);
        resolved = url_part(curl, url, CURLUPART_URL, 0);
    }
    curl->url_cleanup(url);
    return resolved;
}

static bool add_origin(Buf *origin, const char *text)
{
    static const CURLUPart parts[] = {CURLUPART_SCHEME, CURLUPART_HOST, CURLUPART_PORT};
    Error ignored;
    const Libcurl *curl = libcurl_load(&ignored);
    CURLU *url = curl ? parse_url(curl, text, NULL, &ignored) : NULL;
    if (!url)
        return false;
    for (size_t i = 0; i < ARRAY_LEN(parts); i++) {
        char *part = url_part(curl, url, parts[i], CURLU_DEFAULT_PORT);
        buf_printf(origin, "%s ", part ? part : "");
        free(part);
    }
    curl->url_cleanup(url);
    return true;
}

bool http_same_origin(const char *a, const char *b)
{
    Buf first = {0};
    Buf second = {0};
    const bool same = add_origin(&first, a) && add_origin(&second, b) &&
                      strcasecmp(buf_text(&first), buf_text(&second)) == 0;
    buf_free(&second);
    buf_free(&first);
    return same;
}
