#include "scheduler/page/page.h"

#include "common/db/sql.h"
#include "common/text/tojson.h"
#include "scheduler/dag/catalog.h"
#include "scheduler/store/report.h"
#include "scheduler/ops/report.h"
#include "scheduler/store/store.h"

#include <string.h>

#define PAGE "scheduler/page/static/"
#define DATA_MARK "<!-- data -->\n"

/* A line of index.html that names a file, and what takes its place. */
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

/* Copies lines of index.html up to the mark or the end, and returns what is left. */
static const char *add_page(Buf *html, const char *page)
{
    while (*page && !text_starts_with(page, DATA_MARK)) {
        const size_t length = strcspn(page, "\n") + 1;
        add_line(html, page, length);
        page += length;
    }
    return *page ? page + strlen(DATA_MARK) : page;
}

static bool add_site(Buf *html, Db *db, const Catalog *catalog, const char *folder_error,
                     Error *err)
{
    PGresult *facts = db_query(db, store_sql("report/site"), DB_NO_ARGS, err);
    if (!facts)
        return false;
    json_t *broken = json_array();
    for (size_t i = 0; i < catalog->file_count; i++) {
        const DagFile *file = &catalog->files[i];
        if (file->error)
            json_array_append_new(broken, json_pack("{so so}", "path", tojson_text(file->path),
                                                    "error", tojson_text(file->error)));
    }
    block_open(html, "site-data",
               json_pack("{sI so so so}", "now", (json_int_t)(clock_now() / MILLISECOND), "host",
                         tojson_text(store_host()), "broken", broken, "folder_error",
                         tojson_text(folder_error)));
    block_add_rows(html, "facts", facts, 1);
    block_close(html);
    PQclear(facts);
    return true;
}

/* One row for each DAG, which starts with its name and whether it is paused. */
static PGresult *list_dags(Db *db, const Catalog *catalog, TextList chosen, Error *err)
{
    Buf names = {0};
    for (size_t i = 0; i < chosen.count; i++)
        sql_array_add(&names, chosen.items[i]);
    for (size_t i = 0; i < catalog->dag_count && !chosen.count; i++)
        sql_array_add(&names, catalog->dags[i]->name);
    PGresult *dags = db_query(db, store_sql("recent_runs"),
                              DB_ARGS(sql_array_text(&names), DB_BOOL(!chosen.count), "0"), err);
    buf_free(&names);
    return dags;
}

bool report_make(Report *report, Db *db, const Settings *settings, const ReportScope *scope,
                 Error *err)
{
    Catalog catalog;
    Error unreadable;
    const bool has_folder = catalog_load(&catalog, settings, &unreadable);
    const char *rest = add_page(&report->html, embedded_text(scheduler_files, PAGE "index.html"));
    PGresult *dags = list_dags(db, &catalog, scope->dags, err);
    bool ok =
        dags && add_site(&report->html, db, &catalog, has_folder ? NULL : unreadable.message, err);
    for (int row = 0; ok && row < PQntuples(dags); row++) {
        const HistoryScope one = {
            .name = db_text(dags, row, 0),
            .dag = catalog_get(&catalog, db_text(dags, row, 0)),
            .is_paused = db_bool(dags, row, 1),
            .runs = scope->runs,
            .log_bytes = scope->log_bytes / PQntuples(dags),
        };
        ok = history_add(report, db, settings, &one, err);
    }
    add_page(&report->html, rest);
    PQclear(dags);
    catalog_free(&catalog);
    return ok;
}
