#include "common/base/log.h"
#include "jobs/archive/commands.h"
#include "jobs/archive/fetch/client.h"
#include "jobs/archive/fetch/paging.h"
#include "jobs/archive/intake.h"
#include "jobs/archive/intake/tally.h"
#include "jobs/kit/progress.h"

#include <inttypes.h>
#include <string.h>

static const Option options[] = {
    {"response", "NAME", .help = "fetch only this response", .repeats = true},
    {0},
};

typedef struct {
    Job *job;
    Shards layout;
    Client client;
    Progress progress;
    int64_t urls, failed;

    /* Of the response under way. */
    const Response *response;
    Columns columns;
    const char **given;
    Intake *intake;
} Fetcher;

/* Sets what the replies of the address leave unsaid. `page_number` must outlast their intake. */
static void give_values(Fetcher *fetcher, const Address *address, const char *page_number)
{
    for (size_t i = 0; i < fetcher->columns.count; i++) {
        const char *column = fetcher->columns.items[i].name;
        const YamlNode *value = yamltree_get(address->values, column);
        fetcher->given[i] = value ? value->text : NULL;
        if (text_equal(column, fetcher->response->fetch.paging.field))
            fetcher->given[i] = page_number;
    }
}

/* Each reply is archived as it comes: it cannot be had again, whatever becomes of the next. */
static bool archive_reply(Fetcher *fetcher, const Address *address, const char *name,
                          FetchedPage *page, Timestamp at, Error *err)
{
    const Fetch *fetch = &fetcher->response->fetch;
    const ShortText number = db_format_int(paging_number(&fetch->paging, page->position));
    give_values(fetcher, address, number.text);
    const Input input = {
        .name = name,
        .bytes = &page->reply->body,
        .options = fetch->reading,
        .at = at,
        .given = fetcher->given,
    };
    if (intake_run(fetcher->intake, &input, &page->records, err))
        return true;
    /* The reader's hints name the flags of ingest. */
    const Error cause = *err;
    return strstr(cause.hint, " --") &&
           error_hint(err, "%s; here such an option is a key under \"fetch\", with _ for -",
                      cause.hint);
}

/* The numbers of the address's pages that hold items, as the archive has them at that time. */
static PGresult *find_filled_pages(Fetcher *fetcher, const Address *address, Timestamp at,
                                   Error *err)
{
    Job *job = fetcher->job;
    Arena *arena = &job->arena;
    const Shard *list = shards_find(fetcher->layout, fetcher->response->list);
    const char *page = fetcher->response->fetch.paging.field;
    const char *match = "";
    for (size_t i = 0; i < list->key.count; i++) {
        const char *name = list->key.items[i].name;
        if (!text_equal(name, page))
            match = arena_printf(arena, "%s AND s.%s = %s", match, sql_quote_name(arena, name),
                                 sql_quote_text(arena, yamltree_get(address->values, name)->text));
    }
    const SqlPiece pieces[] = {{"page", sql_quote_name(arena, page)}, {"match", match}, {0}};
    return db_query(job->db, catalog_sql(job, list, "fetch/filled_pages", pieces),
                    DB_ARGS(DB_TIME(at)), err);
}

/* A list that has shrunk gives no reply for the pages past its end, which would stay current. */
static bool empty_later_pages(Fetcher *fetcher, const Address *address, const char *name,
                              int64_t position, Timestamp at, Error *err)
{
    const int64_t last = paging_number(&fetcher->response->fetch.paging, position);
    PGresult *filled = find_filled_pages(fetcher, address, at, err);
    Buf no_items = {0};
    buf_add(&no_items, "[]");
    const Input input = {name, &no_items, {.format = RECORDS_JSON}, at, fetcher->given};
    bool ok = filled != NULL;
    for (int row = 0; ok && row < PQntuples(filled); row++) {
        int64_t number = 0;
        if (!text_parse_integer(db_text(filled, row, 0), &number) || number <= last)
            continue;
        give_values(fetcher, address, db_text(filled, row, 0));
        ok = intake_run(fetcher->intake, &input, NULL, err);
    }
    buf_free(&no_items);
    PQclear(filled);
    return ok;
}

/* Archives the page at `*url`, and replaces that with the next one's, or NULL. */
static bool fetch_page(Fetcher *fetcher, size_t address_at, int64_t position, char **url,
                       Error *err)
{
    const Fetch *fetch = &fetcher->response->fetch;
    const Address *address = &fetch->addresses[address_at];
    char *name = mem_printf("%s, URL %zu, page %" PRId64, fetcher->response->name, address_at + 1,
                            position + 1);
    HttpResponse reply = {0};
    FetchedPage page = {address->url, *url, position, &reply};
    char *next = NULL;
    bool ok = client_get(&fetcher->client, *url, name, &reply, err);
    const Timestamp at = clock_now();
    ok = ok && archive_reply(fetcher, address, name, &page, at, err);
    if (ok) {
        progress_add(&fetcher->progress, 1);
        ok = paging_next_url(&fetch->paging, &page, &next, err) || error_prefix(err, "%s", name);
    }
    /* Stopping at "pages" says nothing about where the list ends. */
    const bool is_end = ok && !next && position + 1 != fetch->paging.pages;
    if (is_end && fetcher->response->list && paging_is_used(&fetch->paging))
        ok = empty_later_pages(fetcher, address, name, position, at, err);
    if (next && position + 1 == fetch->limits.max_pages) {
        error_set(err, ERROR_FAILED, "%s: the pages do not end", name);
        ok = error_hint(err, "check \"paging\"; raise max_pages, or set \"pages\" to stop early");
    }
    http_response_free(&reply);
    free(name);
    free(*url);
    *url = next;
    return ok;
}

/* A URL that fails is reported, and does not keep the others from their turn. */
static bool fetch_address(Fetcher *fetcher, size_t address_at, Error *err)
{
    const Fetch *fetch = &fetcher->response->fetch;
    char *url = paging_first_url(&fetch->paging, fetch->addresses[address_at].url);
    bool ok = true;
    for (int64_t position = 0; ok && url; position++)
        ok = fetch_page(fetcher, address_at, position, &url, err);
    free(url);
    fetcher->urls++;
    if (ok || err->kind != ERROR_FAILED || intake_is_broken(fetcher->intake))
        return ok;
    log_error(err);
    fetcher->failed++;
    return true;
}

static bool fetch_response(Fetcher *fetcher, const Response *response, Error *err)
{
    Job *job = fetcher->job;
    fetcher->response = response;
    fetcher->columns = response_columns(&job->arena, response);
    fetcher->given = arena_alloc(&job->arena, fetcher->columns.count, sizeof *fetcher->given);
    if (!client_use(&fetcher->client, &response->fetch, &job->arena, err))
        return error_prefix(err, "%s", response->name);

    fetcher->intake = intake_open(job, fetcher->layout, response, err);
    bool ok = fetcher->intake != NULL;
    for (size_t i = 0; ok && i < response->fetch.address_count; i++)
        ok = fetch_address(fetcher, i, err);
    intake_close(fetcher->intake);
    return ok;
}

static bool check_named(const Declaration *declaration, TextList named, Error *err)
{
    for (size_t i = 0; i < named.count; i++) {
        const Response *response = declaration_response(declaration, named.items[i], err);
        if (!response)
            return false;
        if (!response->fetch.address_count) {
            error_set(err, ERROR_USAGE, "the response %s has no URLs", response->name);
            return error_hint(err, "give it a \"fetch\" section in the settings");
        }
    }
    return true;
}

static bool run_fetch(Job *job, Error *err)
{
    const Declaration *declaration = job->config;
    const TextList named = cli_texts(&job->args, "response");
    Fetcher fetcher = {.job = job};
    if (!check_named(declaration, named, err) || !catalog_open(job, &fetcher.layout, err))
        return false;

    tally_start(job);
    progress_start(&fetcher.progress, "fetching", 0, "replies");
    bool ok = true;
    for (size_t i = 0; ok && i < declaration->response_count; i++) {
        const Response *response = &declaration->responses[i];
        if (response->fetch.address_count &&
            (!named.count || text_list_contains(&named, response->name)))
            ok = fetch_response(&fetcher, response, err);
    }
    progress_finish(&fetcher.progress);
    if (!ok) {
        json_object_clear(job->result); /* it would count a chunk that was rolled back */
        return false;
    }

    job_set_count(job, "replies", fetcher.progress.done);
    job_set_count(job, "retries", fetcher.client.retries);
    job_set_count(job, "failed_urls", fetcher.failed);
    if (fetcher.urls)
        tally_report(job, job->dry_run ? "fetched, and would ingest" : "fetched");
    else
        job_summary(job, "nothing to fetch: no response has a \"fetch\" section");
    return !fetcher.failed ||
           error_set(err, ERROR_FAILED, "%" PRId64 " of %s failed", fetcher.failed,
                     text_quantity(fetcher.urls, "URL", "URLs").text);
}

const JobCommand fetch_command = {
    .command = {"fetch", .summary = "Get the declared URLs, and ingest their replies",
                .details = "A reply that fails or is cut off archives nothing. The other URLs are "
                           "still\nfetched, and the exit code is then 1.",
                .options = {options}},
    .run = run_fetch,
    .writes = true,
};
