#include "common/db/conninfo.h"

#include "common/text/text.h"

#include <libpq-fe.h>
#include <string.h>

#define KEY "application_name"

/* The old value is dropped, since clients other than libpq may not take a key twice. */
static void add_to_url(Buf *out, const char *url, const char *name)
{
    /* libpq allows a "?" in the password. */
    const char *host = strstr(url, "://") + strlen("://");
    const char *at = host + strcspn(host, "@/");
    const char *pair = strchrnul(*at == '@' ? at : host, '?');
    buf_add_bytes(out, url, (size_t)(pair - url));
    buf_add_char(out, '?');
    while (*pair) {
        const size_t length = strcspn(++pair, "&");
        if (length && !text_starts_with(pair, KEY "="))
            buf_printf(out, "%.*s&", (int)length, pair);
        pair += length;
    }
    buf_add(out, KEY "=");
    text_add_percent_encoded(out, name, "");
}

static void add_pair(Buf *out, const char *key, const char *value)
{
    buf_separate(out, " ");
    buf_printf(out, "%s='", key);
    for (const char *c = value; *c; c++)
        buf_printf(out, "%s%c", strchr("'\\", *c) ? "\\" : "", *c);
    buf_add_char(out, '\'');
}

static bool has_application(const char *conninfo, const char *name)
{
    PQconninfoOption *options = PQconninfoParse(conninfo, NULL);
    bool found = false;
    for (const PQconninfoOption *option = options; option && option->keyword; option++)
        found |= text_equal(option->keyword, KEY) && text_equal(option->val, name);
    PQconninfoFree(options);
    return found;
}

const char *conninfo_set_application(Arena *arena, const char *conninfo, const char *name)
{
    Buf out = {0};
    if (text_starts_with(conninfo, "postgresql://") || text_starts_with(conninfo, "postgres://")) {
        add_to_url(&out, conninfo, name);
    } else {
        if (strchr(conninfo, '='))
            buf_add(&out, conninfo);
        else if (*conninfo)
            add_pair(&out, "dbname", conninfo);
        add_pair(&out, KEY, name);
    }
    const char *changed = arena_adopt(arena, buf_take(&out));
    return has_application(changed, name) ? changed : conninfo;
}
