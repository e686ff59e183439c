/*
 * Servers mark the end of their pages in four ways: with a page that has no records or no link,
 * with a status such as 404, or by repeating a page for any number that is too high. The last two
 * are not pages, and are not archived. Wherever the end is certain, the pages of a list that lie
 * beyond it are archived as empty, since no reply will ever say so. A URL that fails, or that is
 * cut short by "pages", says nothing about the end and empties nothing.
 */
#include "jobs/archive/fetch/poller.h"

#include "common/base/log.h"
#include "common/base/map.h"
#include "common/text/utf8.h"
#include "jobs/archive/fetch/paging.h"

#include <iconv.h>
#include <inttypes.h>
#include <string.h>

/* The state of one URL's pages. */
typedef struct {
    Poller *poller;
    const FetchSettings *fetch;
    const FetchUrl *declared;
    Columns columns;
    const char **given; /* For each of the columns, the value that stands in for it, or NULL. */

    FetchedPage page; /* the current one */
    Timestamp arrived_at;
    int64_t first_page_records;
    /* These give the position of each earlier page, by its URL and by the digest of its records. */
    Map by_url, by_records;
    Arena arena;
} PageWalk;

/* Sets the fields that replies leave out. `page_number` is borrowed until the input is loaded. */
static void give_values(PageWalk *walk, const char *page_number)
{
    for (size_t i = 0; i < walk->columns.count; i++) {
        const char *column = walk->columns.items[i].name;
        const YamlNode *value = yamltree_get(walk->declared->values, column);
        walk->given[i] = value ? value->text : NULL;
        if (text_equal(column, walk->fetch->paging.field))
            walk->given[i] = page_number;
    }
}

/*
 * Returns the encoding that Content-Type names, or NULL to have it detected. Servers often label
 * UTF-8 wrongly, so the label counts only for a body that is not UTF-8.
 */
static const char *find_encoding(const HttpResponse *reply, Arena *arena)
{
    const ShortText charset = http_charset(reply);
    if (!*charset.text ||
        text_find((const char *const[]){"utf-8", "utf8", "us-ascii", NULL}, charset.text) >= 0 ||
        utf8_is_valid(reply->body.data, reply->body.length))
        return NULL;
    /* On the web this label stands for its superset, which has the euro sign and curly quotes. */
    if (text_equal(charset.text, "iso-8859-1"))
        return "Windows-1252";
    iconv_t converter = iconv_open("UTF-8", charset.text);
    if ((intptr_t)converter == -1)
        return NULL;
    iconv_close(converter);
    return arena_strdup(arena, charset.text);
}

static bool load_reply(PageWalk *walk, InputCounts *counts, Error *err)
{
    const FetchedPage *page = &walk->page;
    const ShortText number = db_format_int(paging_number(&walk->fetch->paging, page->position));
    give_values(walk, number.text);
    IngestInput input = {page->name, &page->reply->body, walk->fetch->reading, walk->arrived_at,
                         walk->given};
    if (!input.options.encoding)
        input.options.encoding = find_encoding(page->reply, &walk->arena);
    if (ingester_load(walk->poller->ingester, &input, counts, err))
        return true;

    /* Some servers call everything HTML, so the media type only explains a failure. */
    const ShortText type = http_media_type(page->reply);
    const char *body = buf_text(&page->reply->body);
    if (body[strspn(body, " \t\r\n")] == '<' && *type.text)
        error_hint(err,
                   "the server sent %s; check the URL, and any headers that sign in or that "
                   "ask for a format",
                   type.text);
    return false;
}

/* Returns the numbers of this URL's pages that hold items, as the archive has them now. */
static PGresult *find_filled_pages(const PageWalk *walk, Error *err)
{
    Job *job = walk->poller->job;
    Arena *arena = &job->arena;
    const ShardSpec *list = shards_find(walk->poller->layout, walk->poller->response->list);
    const char *page = walk->fetch->paging.field;
    const char *match = "";
    for (size_t i = 0; i < list->key.count; i++) {
        const char *name = list->key.items[i].name;
        if (!text_equal(name, page))
            match = arena_printf(
                arena, "%s AND s.%s = %s", match, sql_quote_name(arena, name),
                sql_quote_text(arena, yamltree_get(walk->declared->values, name)->text));
    }
    const SqlPiece pieces[] = {{"page", sql_quote_name(arena, page)}, {"match", match}, {0}};
    return db_query(job->db, shard_sql_file(job, list, "fetch/filled_pages", pieces),
                    DB_ARGS(DB_TIME(walk->arrived_at)), err);
}

static bool empty_pages_after(PageWalk *walk, int64_t last_position, Error *err)
{
    if (!walk->poller->response->list || !paging_is_used(&walk->fetch->paging))
        return true;
    Ingester *ingester = walk->poller->ingester;
    const int64_t last = paging_number(&walk->fetch->paging, last_position);
    PGresult *filled = find_filled_pages(walk, err);
    Buf no_items = {0};
    buf_add(&no_items, "[]");
    const IngestInput input = {
        walk->page.name, &no_items, {.format = RECORDS_JSON}, walk->arrived_at, walk->given};
    bool ok = filled != NULL;
    for (int row = 0; ok && row < PQntuples(filled); row++) {
        int64_t number = 0;
        if (!text_parse_integer(db_text(filled, row, 0), &number) || number <= last)
            continue;
        give_values(walk, db_text(filled, row, 0));
        InputCounts counts;
        ok = ingester_load(ingester, &input, &counts, err) && ingester_apply(ingester, err);
    }
    buf_free(&no_items);
    PQclear(filled);
    return ok;
}

static bool find_next_url(PageWalk *walk, const char **next, Error *err)
{
    char *url = NULL;
    const bool ok = paging_next_url(&walk->fetch->paging, &walk->page, &url, err);
    *next = arena_adopt(&walk->arena, url);
    return ok || error_prefix(err, "%s", walk->page.name);
}

/* If a record's whole key comes from the URL and the page's number, equal pages are no repeats. */
static bool has_key_in_reply(const PageWalk *walk)
{
    for (size_t i = 0; i < walk->poller->response->entity->key.count; i++)
        if (!walk->given[i])
            return true;
    return false;
}

static bool end_at_repeat(PageWalk *walk, size_t original, Error *err)
{
    const Paging *paging = &walk->fetch->paging;
    const FetchedPage *page = &walk->page;
    const char *next = NULL;
    if (!paging_is_numbered(paging) && !find_next_url(walk, &next, err))
        return false;
    if (next) {
        error_set(err, ERROR_FAILED, "%s repeats page %zu, and yet names a next page", page->name,
                  original + 1);
        return error_hint(err, "check \"paging\", or set \"pages\" to stop before it");
    }
    if (paging_is_numbered(paging) && page->position == 1)
        log_warn("%s repeats page 1, which is taken as the only one; if there are more, check "
                 "\"parameter\" and \"first\" under \"paging\"",
                 page->name);
    const bool is_cut_short = !paging_is_numbered(paging) && page->position + 1 == paging->pages;
    return is_cut_short || empty_pages_after(walk, page->position - 1, err);
}

/* A server that caps the size of its pages below "step" leaves a gap after each of them. */
static void warn_of_gaps(PageWalk *walk)
{
    const Paging *paging = &walk->fetch->paging;
    const FetchedPage *page = &walk->page;
    if (!page->position)
        walk->first_page_records = page->records;
    if (page->position == 1 && page->records && paging_is_numbered(paging) &&
        walk->first_page_records < paging->step)
        log_warn("%s starts %" PRId64 " further on, but page 1 had only %s; if \"step\" is an "
                 "offset, lower it, as the records between are left out",
                 page->name, paging->step,
                 text_quantity(walk->first_page_records, "record", "records").text);
}

/* Archives the reply, if it is a page. Leaves `*next` NULL at the end. */
static bool take_reply(PageWalk *walk, const char **next, Error *err)
{
    const Paging *paging = &walk->fetch->paging;
    FetchedPage *page = &walk->page;
    if (paging_is_past_end(paging, page->position, page->reply))
        return empty_pages_after(walk, page->position - 1, err);

    InputCounts counts;
    if (!load_reply(walk, &counts, err))
        return false;
    page->records = counts.records;
    size_t original = 0;
    if (counts.records && has_key_in_reply(walk) &&
        map_find(&walk->by_records, counts.digest.text, &original))
        return end_at_repeat(walk, original, err);
    map_add(&walk->by_records, arena_strdup(&walk->arena, counts.digest.text),
            (size_t)page->position);

    if (!ingester_apply(walk->poller->ingester, err))
        return false;
    progress_add(&walk->poller->progress, 1);
    warn_of_gaps(walk);
    if (!find_next_url(walk, next, err))
        return false;
    return *next || page->position + 1 == paging->pages ||
           empty_pages_after(walk, page->position, err);
}

static bool check_pages_end(PageWalk *walk, const char *next, Error *err)
{
    const FetchedPage *page = &walk->page;
    size_t earlier = 0;
    map_add(&walk->by_url, page->url, (size_t)page->position);
    if (map_find(&walk->by_url, next, &earlier))
        return error_set(err, ERROR_FAILED, "%s: the link to the next page leads back to page %zu",
                         page->name, earlier + 1);
    if (page->position + 1 < walk->fetch->limits.max_pages)
        return true;
    error_set(err, ERROR_FAILED, "%s: the pages do not end", page->name);
    return error_hint(err, "check \"paging\"; raise max_pages, or set \"pages\" to stop early");
}

bool poller_fetch_url(Poller *poller, size_t number, Error *err)
{
    const Response *response = poller->response;
    PageWalk walk = {poller, &response->fetch, &response->fetch.urls[number]};
    walk.columns = response_columns(&walk.arena, response);
    walk.given = arena_alloc(&walk.arena, walk.columns.count, sizeof *walk.given);

    const char *url =
        arena_adopt(&walk.arena, paging_first_url(&walk.fetch->paging, walk.declared->url));
    bool ok = true;
    for (int64_t position = 0; ok && url; position++) {
        const char *name = arena_printf(&walk.arena, "%s, URL %zu, page %" PRId64, response->name,
                                        number + 1, position + 1);
        HttpResponse reply = {0};
        walk.page = (FetchedPage){walk.declared->url, url, position, &reply, .name = name};
        ok = downloader_get(&poller->downloader, url, position, name, &reply, err);
        walk.arrived_at = clock_now();
        url = NULL;
        ok = ok && take_reply(&walk, &url, err) && (!url || check_pages_end(&walk, url, err));
        http_response_free(&reply);
    }
    map_free(&walk.by_url);
    map_free(&walk.by_records);
    arena_free(&walk.arena);
    return ok;
}
