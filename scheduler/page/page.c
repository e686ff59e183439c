#include "scheduler/page/page.h"

#include "scheduler/store/store.h"

#include <string.h>

#define PAGE "scheduler/page/static/"
#define DATA_MARK "<!-- data -->\n"

/* A line of index.html that names a file is replaced by that file, between two tags. */
typedef struct {
    const char *before_name;
    const char *open, *close;
} Inclusion;

static const Inclusion inclusions[] = {
    {"<link rel=\"stylesheet\" href=\"", "<style>", "</style>"},
    {"<script src=\"", "<script>", "</script>"},
};

static void add_line(Buf *html, const char *line, size_t length)
{
    for (const Inclusion *kind = inclusions; kind < inclusions + ARRAY_LEN(inclusions); kind++) {
        if (!text_starts_with(line, kind->before_name))
            continue;
        const char *name = line + strlen(kind->before_name);
        char *path = mem_printf(PAGE "%.*s", (int)strcspn(name, "\""), name);
        buf_printf(html, "%s\n%s%s\n", kind->open, embedded_text(scheduler_files, path),
                   kind->close);
        free(path);
        return;
    }
    buf_add_bytes(html, line, length);
}

/* Copies lines of index.html up to DATA_MARK or the end, and returns what is left. */
static const char *add_page(Buf *html, const char *page)
{
    while (*page && !text_starts_with(page, DATA_MARK)) {
        const size_t length = strcspn(page, "\n") + 1;
        add_line(html, page, length);
        page += length;
    }
    return *page ? page + strlen(DATA_MARK) : page;
}

/*
 * Puts a block of data in a script element. In JSON a "<" occurs only inside strings, where it can
 * be escaped. No text of a user's can then end the element or open a comment.
 */
static void add_block(const char *kind, const char *json, void *html)
{
    buf_printf(html, "<script type=\"application/json\" class=\"%s\">", kind);
    for (const char *bracket = NULL; (bracket = strchr(json, '<')); json = bracket + 1) {
        buf_add_bytes(html, json, (size_t)(bracket - json));
        buf_add(html, "\\u003c");
    }
    buf_add(html, json);
    buf_add(html, "</script>\n");
}

bool page_render(const Ops *ops, const ReportScope *scope, Buf *html, ReportTotals *totals,
                 Error *err)
{
    const char *rest = add_page(html, embedded_text(scheduler_files, PAGE "index.html"));
    const bool ok = report_gather(ops, scope, add_block, html, totals, err);
    add_page(html, rest);
    return ok;
}
