#include "jobs/archive/fetch/fetch_settings.h"

#include "jobs/archive/declared_map.h"

#include <string.h>

const Field fetch_settings_limit_fields[] = {
    {FIELD(FetchLimits, timeout), .type = {VALUE_DURATION, MILLISECOND, DAY}},
    {FIELD(FetchLimits, max_size), .type = {VALUE_SIZE, 1, 1 << 30}},
    {FIELD(FetchLimits, requests_per_second), .type = {VALUE_NUMBER, 0.0001, 1e6}},
    {FIELD(FetchLimits, retries), .type = {VALUE_INTEGER, 0, 100}},
    {FIELD(FetchLimits, retry_delay), .type = {VALUE_DURATION, 0, DAY}},
    {FIELD(FetchLimits, max_retry_delay), .type = {VALUE_DURATION, 0, DAY}},
    {FIELD(FetchLimits, max_pages), .type = {VALUE_INTEGER, 1, 1e9}},
    {0},
};

static const Field paging_fields[] = {
    {FIELD(Paging, parameter)},
    {FIELD(Paging, first), .type = {VALUE_INTEGER, 0, 1e9}},
    {FIELD(Paging, step), .type = {VALUE_INTEGER, 1, 1e9}},
    {FIELD(Paging, next)},
    {FIELD(Paging, link_header), .type = {VALUE_BOOL}},
    {FIELD(Paging, field)},
    {FIELD(Paging, pages), .type = {VALUE_INTEGER, 1, 1e9}},
    {FIELD(Paging, end_status), .shape = FIELD_TEXTS},
    {0},
};

typedef struct {
    FetchSettings fetch;
    const YamlNode *urls;
} FetchNodes;

#define FETCH_FIELD(member) .key = #member, .offset = offsetof(FetchNodes, fetch.member)
#define READING_FIELD(member) .key = #member, .offset = offsetof(FetchNodes, fetch.reading.member)

static const char *const formats[] = {"json", "csv", NULL};

static const Field fetch_fields[] = {
    {FIELD(FetchNodes, urls), .shape = FIELD_NODE, .required = true, .help = "a list of URLs"},
    {FETCH_FIELD(format), .type = {VALUE_CHOICE, .choices = formats}},
    {READING_FIELD(json_path)},
    {READING_FIELD(delimiter)},
    {READING_FIELD(encoding)},
    {READING_FIELD(decimal), .type = {VALUE_CHOICE, .choices = records_decimal_marks}},
    {READING_FIELD(date_order), .type = {VALUE_CHOICE, .choices = records_date_orders}},
    {FETCH_FIELD(headers), .shape = FIELD_NODE},
    {FETCH_FIELD(headers_from_env), .shape = FIELD_NODE},
    {FETCH_FIELD(paging), .shape = FIELD_SECTION, .fields = paging_fields},
    {FETCH_FIELD(limits), .shape = FIELD_SECTION, .fields = fetch_settings_limit_fields},
    {0},
};

static const Field url_fields[] = {
    {FIELD(FetchUrl, url), .required = true},
    {FIELD(FetchUrl, values), .shape = FIELD_NODE},
    {0},
};

static FetchUrl read_url(const FetchScope *scope, const Paging *paging, const YamlNode *node,
                         Arena *arena, Problems *problems)
{
    FetchUrl declared = {.url = node->text};
    if (!declared.url)
        fields_read(url_fields, node, "each of urls", &declared, arena, problems);
    if (declared.url && !text_starts_with(declared.url, "http://") &&
        !text_starts_with(declared.url, "https://")) {
        problems_add(problems, node->place, "a URL must start with http:// or https://");
        problems_hint(problems, "to archive a file, use \"rota-archive ingest\"");
    }
    declared.values = declared_map_read(declared.values, "values", scope->fields, arena, problems);

    for (size_t i = 0; i < scope->list_key.count; i++) {
        const char *name = scope->list_key.items[i].name;
        if (yamltree_get(declared.values, name) || text_equal(paging->field, name))
            continue;
        problems_add(problems, node->place, "this URL does not say which \"%s\" it lists", name);
        problems_hint(problems, "write it as {url: ..., values: {%s: ...}}", name);
    }
    return declared;
}

static void check_paging(const FetchSettings *fetch, const FetchScope *scope, Place place,
                         Problems *problems)
{
    const Paging *paging = &fetch->paging;
    if (!paging_is_used(paging))
        problems_add(problems, place, "paging needs \"parameter\", \"next\" or \"link_header\"");
    if (paging->link_header && (paging->next || paging->parameter))
        problems_add(problems, place, "\"link_header\" excludes \"next\" and \"parameter\"");
    if (paging->next && fetch->format != REPLY_JSON)
        problems_add(problems, place, "only a JSON reply can hold \"next\"");
    if (paging->field && !columns_find(scope->fields, paging->field))
        problems_add(problems, place, "there is no field \"%s\" here", paging->field);
    for (size_t i = 0; i < paging->end_status.count; i++) {
        const char *text = paging->end_status.items[i];
        int64_t status = 0;
        if (strlen(text) != 3 || !text_parse_integer(text, &status) || status < 400 || status > 599)
            problems_add(problems, place, "\"end_status\" takes statuses from 400 to 599, not %s",
                         text);
    }

    /* Pages that were joined into one list would make a list that the server never showed. */
    if (scope->has_list && !columns_find(scope->list_key, paging->field)) {
        problems_add(problems, place, "a list that comes in pages needs the page in its key");
        problems_hint(problems, "give the list \"fields: {page: integer}\", add page to its key, "
                                "and set \"field: page\" here");
    }
}

FetchSettings fetch_settings_read(const YamlNode *node, const FetchScope *scope,
                                  const FetchLimits *defaults, Arena *arena, Problems *problems)
{
    FetchNodes nodes = {.fetch = {.paging = {.first = 1, .step = 1}, .limits = *defaults}};
    fields_read(fetch_fields, node, "fetch", &nodes, arena, problems);
    FetchSettings *fetch = &nodes.fetch;
    fetch->headers = declared_map_read_any(fetch->headers, "headers", problems);
    fetch->headers_from_env =
        declared_map_read_any(fetch->headers_from_env, "headers_from_env", problems);
    fetch->reading.format = fetch->format == REPLY_CSV ? RECORDS_CSV : RECORDS_JSON;
    fetch->reading.flag_note = "here such an option is a key under \"fetch\", with _ for -";
    if (fetch->reading.json_path && fetch->format != REPLY_JSON)
        problems_add(problems, node->place, "only a JSON reply has a \"json_path\"");
    const YamlNode *paging = yamltree_get(node, "paging");
    if (!yamltree_is_empty(paging))
        check_paging(fetch, scope, paging->place, problems);
    if (!nodes.urls)
        return *fetch;

    const bool alone = nodes.urls->kind != YAMLTREE_LIST;
    fetch->url_count = alone ? 1 : nodes.urls->count;
    FetchUrl *urls = arena_alloc(arena, fetch->url_count, sizeof *urls);
    for (size_t i = 0; i < fetch->url_count; i++)
        urls[i] = read_url(scope, &fetch->paging, alone ? nodes.urls : nodes.urls->items[i], arena,
                           problems);
    fetch->urls = urls;
    return *fetch;
}
