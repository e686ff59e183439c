/* rota-archive fetch, against a scripted server. */
#include "tests/support/archive/program.h"
#include "tests/support/http_stub.h"

static HttpStub *stub;

/* `settings` go inside the response's fetch section. A test keeps to one set of shards. */
static void declare_fetch(const char *response, const char *urls, const char *settings)
{
    sandbox_write("archive.yaml",
                  test_printf("fetch: {requests_per_second: 1000, retry_delay: 1ms, retries: 1}\n"
                              "%s    fetch: {urls: [%s], %s}\n",
                              response, urls, settings));
    if (!sql_int("SELECT count(to_regnamespace('archive'))"))
        ARCHIVE("init");
}

static const char *url(const char *path)
{
    return test_printf("'%s'", http_stub_url(stub, path));
}

static void reply(const char *body)
{
    http_stub_queue(stub, (StubReply){.body = body});
}

static const char *targets(void)
{
    Buf all = {0};
    for (size_t i = 0; i < http_stub_count(stub); i++)
        buf_printf(&all, "%s%s", i ? " " : "", http_stub_request(stub, i)->target);
    return arena_adopt(test_arena(), buf_take(&all));
}

static void fetch_pages_through_a_list_politely(void **state)
{
    (void)state;
    server_use_odd_role("poller", "nowhere");
    declare_fetch(
        LADDER("    list: {name: top, key: [ladder_rank, page], fields: {page: int}}\n"),
        test_printf("{url: %s, values: {ladder_rank: 1}}", url("/top?ladder=1")),
        "json_path: data.players, paging: {parameter: p, field: page}, headers: {Accept: a/b}, "
        "headers_from_env: {X-Token: GAME_TOKEN}, limits: {requests_per_second: 20}");
    assert_contains(REFUSED(2, "fetch"), "$GAME_TOKEN, which is not set");

    http_stub_queue(stub, (StubReply){429, .headers = "Retry-After: 1\r\n"});
    reply("{\"data\":{\"players\":[" ITEMS_1_2 "]}}");
    reply("{\"data\":{\"players\":[]}}");
    Process *fetched = RUN_OK("env", "GAME_TOKEN=sesame", "rota-archive", "fetch", "--json",
                              "--config", "archive.yaml");
    assert_int_equal(process_count(fetched, "retries"), 1);
    assert_string_equal(targets(), "/top?ladder=1&p=1 /top?ladder=1&p=1 /top?ladder=1&p=2");
    assert_contains(http_stub_request(stub, 2)->headers, "X-Token: sesame");
    assert_contains(http_stub_request(stub, 2)->headers, "Accept: a/b");
    assert_true(http_stub_request(stub, 1)->at - http_stub_request(stub, 0)->at >= SECOND);
    assert_true(http_stub_request(stub, 2)->at - http_stub_request(stub, 1)->at >= SECOND / 20);
    assert_sql(
        "SELECT ladder_rank, page, size FROM archive.top NATURAL JOIN archive.tops ORDER BY 2",
        "1|1|2\n1|2|0");
    assert_sql("SELECT player, ladder_rank, score FROM archive.player_ladder_rank_score ORDER BY 1",
               "1|1|5000\n2|1|4500");
}

static void pages_past_the_end_of_a_list_become_empty(void **state)
{
    (void)state;
    static const struct {
        const char *paging, *replies; /* a digit is a page with that player, ? fails and ! is 404 */
        const char *filled;
    } fetches[] = {
        {"parameter: p", "1234.", "1,2,3,4"},
        {"parameter: p", "1?", "1,2,3,4"},
        {"parameter: p, pages: 1", "1", "1,2,3,4"},
        {"parameter: p", "1233", "1,2,3"},
        {"parameter: p", "1234.", "1,2,3,4"},
        {"parameter: p", "123!", "1,2,3"},
        {"parameter: p", "12.", "1,2"},
        {"link_header: true", "1", "1"},
    };
    const char *const paged =
        LADDER("    list: {name: top, key: [ladder_rank, page], fields: {page: int}}\n");
    archive_declare(paged);
    archive_ingest("highscore", 0,
                   "{\"ladder_rank\":2,\"page\":9,\"items\":[{\"player\":9,\"score\":1}]}");
    for (size_t i = 0; i < ARRAY_LEN(fetches); i++) {
        declare_fetch(paged, test_printf("{url: %s, values: {ladder_rank: 1}}", url("/")),
                      test_printf("paging: {%s, field: page}", fetches[i].paging));
        for (const char *page = fetches[i].replies; *page; page++)
            http_stub_queue(stub,
                            (StubReply){*page == '!' ? 404 : 200,
                                        *page == '.'
                                            ? "[]"
                                            : test_printf("[{\"player\":%c,\"score\":1}]", *page)});
        assert_exit(BEGIN("fetch"), strchr(fetches[i].replies, '?') != NULL);
        assert_sql("SELECT string_agg(page::text, ',' ORDER BY page) FROM archive.top "
                   "NATURAL JOIN archive.tops WHERE upper_inf(period) AND size > 0",
                   test_printf("%s,9", fetches[i].filled));
    }
    assert_contains(ARCHIVE("show", "--json", "--list=top", "--key=1", "--key=4")->out,
                    "\"size\":0,\"items\":[]}");
    ARCHIVE("verify");
}

static const char *first_rank_url(void)
{
    return test_printf("{url: %s, values: {ladder_rank: 1}},", url("/?key=sesame"));
}

#define EMPTY "{\"players\":[]}"

static void a_bad_reply_is_never_an_empty_list(void **state)
{
    (void)state;
    const StubReply bad[] = {
        {404, EMPTY},
        {500, EMPTY},
        {503, EMPTY, "Retry-After: 3600\r\n"},
        {202, EMPTY},
        {204},
        {200, " \n"},
        {200, "{}"},
        {200, "[]"},
        {200, "{\"players\":null}"},
        {200, "{\"players\":["},
        {200, "{\"players\":[],\"more"},
        {200, "{\"players\":[{\"player\":1,\"score\":99999999999}]}"},
        {200, "<html>Sign in</html>"},
        {200, test_printf(EMPTY "%2000s", "")},
        {200, EMPTY "                ", .action = STUB_CUT},
        {.action = STUB_DROP},
    };
    const char *address = first_rank_url();
    const char *urls = address;
    for (size_t i = 0; i < ARRAY_LEN(bad); i++) {
        http_stub_queue(stub, bad[i]);
        urls = test_printf("%s%s", urls, address);
    }
    reply("{\"players\":[" ITEMS_1_2 "]}");
    declare_fetch(LADDER(LIST), urls, "json_path: players, limits: {max_size: 1k, retries: 0}");
    Process *fetched = assert_exit(BEGIN("fetch", "--json"), 1);
    assert_int_equal(process_count(fetched, "failed_urls"), ARRAY_LEN(bad));
    assert_lacks(fetched->err, "sesame");
    assert_sql("SELECT size FROM archive.highscore_lists", "2");
}

static void a_server_that_never_answers_fails_after_its_retries(void **state)
{
    (void)state;
    http_stub_set_default(stub, (StubReply){.action = STUB_HANG});
    declare_fetch(LADDER(LIST), first_rank_url(), "limits: {timeout: 50ms}");
    assert_contains(REFUSED(1, "fetch"), "after 2 tries");
    assert_sql("SELECT count(*) FROM archive.highscore_lists", "0");
}

static void a_failure_to_write_ends_the_fetch(void **state)
{
    (void)state;
    /* When it is the archive that fails, there is no point in asking for more. */
    http_stub_set_default(stub, (StubReply){.body = EMPTY});
    declare_fetch(LADDER(LIST), test_printf("%s%s", first_rank_url(), first_rank_url()),
                  "json_path: players");
    sql_exec("ALTER TABLE archive.highscore_list ADD CONSTRAINT frozen CHECK (false) NOT VALID");
    assert_contains(REFUSED(1, "fetch"), "frozen");
    assert_int_equal(http_stub_count(stub), 1);
}

#define COUNT_PLAYERS "SELECT count(*) FROM archive.player_ladder_rank_score"
#define ROW(player) "\"rows\":[{\"player\":" #player ",\"ladder_rank\":1,\"score\":1}]"

static void a_link_in_the_reply_is_followed(void **state)
{
    (void)state;
    declare_fetch(LADDER(""), url("/a"), "json_path: rows, paging: {next: links.next}");
    reply("{" ROW(1) ",\"links\":{\"next\":\"b?x=1\"}}");
    reply("{" ROW(2) ",\"links\":{\"next\":null}}");
    ARCHIVE("fetch");
    assert_string_equal(targets(), "/a /b?x=1");
    assert_sql(COUNT_PLAYERS, "2");
}

static void a_link_to_another_server_is_not_followed(void **state)
{
    (void)state;
    declare_fetch(LADDER(""), url("/a"), "json_path: rows, paging: {next: links.next}");
    HttpStub *other = http_stub_start();
    reply(test_printf("{" ROW(3) ",\"links\":{\"next\":\"%s\"}}", http_stub_url(other, "/")));
    assert_contains(REFUSED(1, "fetch"), "leads to another server");
    assert_int_equal(http_stub_count(other), 0);
    assert_sql(COUNT_PLAYERS, "1");
    http_stub_stop(other);
}

static void a_cursor_is_followed_up_to_max_pages(void **state)
{
    (void)state;
    declare_fetch(
        LADDER(""), url("/c"),
        "json_path: rows, paging: {next: after, parameter: from}, limits: {max_pages: 2}");
    reply("{" ROW(4) ",\"after\":\"x y\"}");
    reply("{" ROW(5) ",\"after\":7}");
    assert_contains(REFUSED(1, "fetch"), "the pages do not end");
    assert_string_equal(targets(), "/c /c?from=x%20y");
    assert_sql(COUNT_PLAYERS, "2");
}

static void pages_cuts_the_links_short_in_a_dry_run_too(void **state)
{
    (void)state;
    declare_fetch(LADDER(""), url("/d"), "format: csv, paging: {link_header: true, pages: 2}");
    for (int i = 0; i < 4; i++)
        http_stub_queue(stub, (StubReply){200, test_printf("player,ladder_rank,score\n6,1,%d\n", i),
                                          "Link: </e>; rel=next\r\n"});
    ARCHIVE("fetch", "--dry-run");
    assert_sql(COUNT_PLAYERS, "0");
    ARCHIVE("fetch", "--response", "highscore");
    assert_string_equal(targets(), "/d /e /d /e");
    assert_sql("SELECT max(player), sum(cardinality(retrieved_at)) "
               "FROM archive.player_ladder_rank_score",
               "6|2");
}

static void a_link_is_read_from_where_the_reply_came(void **state)
{
    (void)state;
    declare_fetch(LADDER(""), url("/old"), "json_path: rows, paging: {link_header: true}");
    http_stub_queue(stub, (StubReply){301, .headers = "Location: /new/1\r\n"});
    http_stub_queue(
        stub, (StubReply){200, "{" ROW(1) "}", "Link: <0>; rel=prev\r\nLink: <2>; rel=next\r\n"});
    reply("{" ROW(2) "}");
    ARCHIVE("fetch");
    assert_string_equal(targets(), "/old /new/1 /new/2");
    assert_sql(COUNT_PLAYERS, "2");
}

static void a_bad_link_fails_its_own_url_alone(void **state)
{
    (void)state;
    const char *address = url("/a");
    declare_fetch(LADDER(""), test_printf("%s, %s, %s", address, address, address),
                  "json_path: rows, paging: {next: next}");
    reply("{" ROW(3) ",\"next\":\"ftp://127.0.0.1/\"}");
    reply(
        "{" ROW(4) ",\"next\":\"/a\",\"big\":123456789012345678901234567890,\"nul\":\"\\u0000\"}");
    reply("{" ROW(5) ",\"next\":[]}");
    const char *complaints = REFUSED(1, "fetch");
    assert_contains(complaints, "URL 1, page 1: the link to the next page is not an HTTP URL");
    assert_contains(complaints, "URL 2, page 1: the page names itself as the next");
    assert_contains(complaints, "URL 3, page 1: \"next\" is neither a link nor a cursor");
    assert_sql(COUNT_PLAYERS, "3");
}

static void an_ambiguous_reply_is_settled_by_the_settings(void **state)
{
    (void)state;
    const char *const rates =
        "entities: {rate: {key: [day], fields: {day: date, at: text, x: numeric}}}\n"
        "responses:\n  rates:\n    entity: rate\n    fields: [day, at, x]\n";
    http_stub_set_default(stub, (StubReply){.body = "day:at:x\n01/02/2026:\xa3\xf3"
                                                    "d\x9f:1,234"});
    declare_fetch(rates, url("/"), "format: csv, delimiter: ':', encoding: windows-1250");
    assert_contains(REFUSED(1, "fetch"),
                    "--date-order mdy; here such an option is a key under \"fetch\", with _ for -");
    declare_fetch(
        rates, url("/"),
        "format: csv, delimiter: ':', encoding: windows-1250, decimal: comma, date_order: dmy");
    ARCHIVE("fetch");
    assert_sql("SELECT day, at, x FROM archive.rate_at_x", "2026-02-01|Łódź|1.234");
}

static void csv_that_only_a_close_ends_must_end_a_line(void **state)
{
    (void)state;
#define CSV "player,ladder_rank,score\n1,1,50"
    declare_fetch(LADDER(""), url("/"), "format: csv");
    http_stub_set_default(stub, (StubReply){.body = CSV, .action = STUB_UNFRAMED});
    assert_contains(REFUSED(1, "fetch"), "after 2 tries: the reply ends in the middle of a line");
    http_stub_set_default(stub, (StubReply){.body = CSV "00\n", .action = STUB_UNFRAMED});
    ARCHIVE("fetch");
    assert_sql("SELECT score FROM archive.player_ladder_rank_score", "5000");
}

static void responses_that_share_a_shard_share_its_counts(void **state)
{
    (void)state;
    const char *fetch =
        test_printf("fetch: {urls: [%s], limits: {requests_per_second: 1000}}", url("/"));
    archive_declare(test_printf("responses: {a: {entity: player, fields: [player_id, rank], %s},\n"
                                "  b: {entity: player, fields: [player_id, rank], %s}}",
                                fetch, fetch));
    http_stub_set_default(stub, (StubReply){.body = "[{\"player_id\":1,\"rank\":1}]"});
    assert_contains(ARCHIVE("fetch")->out,
                    "player_rank       1       0         1      0          0\n"
                    "fetched 2 records");
}

#define THINGS(more)                                                                               \
    "entities: {p: {key: [id], fields: {id: int, v: text}}}\n"                                     \
    "responses:\n  r:\n    entity: p\n    fields: [id, v]\n    optional: [v]\n" more
#define VALUE(id, more) "{\"value\":[{\"id\":" #id "}]" more "}"

static void declare_paging(const char *paging)
{
    declare_fetch(THINGS(""), url("/"), test_printf("json_path: value, paging: {%s}", paging));
}

/* Returns each id with the number of its retrievals, and empties the archive. */
static const char *take_retrievals(void)
{
    return sql_text(
        "WITH gone AS (DELETE FROM archive.p_v RETURNING *) "
        "SELECT string_agg(id || 'x' || cardinality(retrieved_at), ' ' ORDER BY id) FROM gone");
}

static void a_link_is_found_under_a_dotted_key_or_in_an_array(void **state)
{
    (void)state;
    static const char *const cases[][3] = {
        {"'@odata.nextLink'", VALUE(1, ",\"@odata.nextLink\":\"/2\""),
         VALUE(2, ",\"@odata.nextLink\":null")},
        {"'m.\"a.b\".c'", VALUE(1, ",\"m\":{\"a.b\":{\"c\":\"/2\"}}"), VALUE(2, "")},
        {"links.0.href", VALUE(1, ",\"links\":[{\"href\":\"/2\"}]"), VALUE(2, ",\"links\":[]")},
        {"'links[1]'", VALUE(1, ",\"links\":[0,\"/2\"]"), VALUE(2, ",\"links\":[0]")},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        declare_paging(test_printf("next: %s", cases[i][0]));
        reply(cases[i][1]);
        reply(cases[i][2]);
        assert_lacks(ARCHIVE("fetch")->err, "warning");
        assert_string_equal(take_retrievals(), "1x1 2x1");
    }
}

static void odata_is_followed_from_its_context_and_past_empty_pages(void **state)
{
    (void)state;
    declare_fetch(THINGS(""), url("/svc/A(1)/B"),
                  "json_path: value, paging: {next: '@odata.nextLink'}");
    reply(test_printf(
        VALUE(1, ",\"@odata.context\":\"%s\",\"@odata.nextLink\":\"A(1)/B?$filter=x eq 1\""),
        http_stub_url(stub, "/svc/$metadata#A(1)/B")));
    reply("{\"value\":[],\"@odata.nextLink\":\"?$skip=2\"}");
    reply("{\"value\":[],\"@odata.nextLink\":\"?$skip=3\"}");
    reply(VALUE(2, ""));
    ARCHIVE("fetch");
    assert_string_equal(
        targets(),
        "/svc/A(1)/B /svc/A(1)/B?$filter=x%20eq%201 /svc/A(1)/B?$skip=2 /svc/A(1)/B?$skip=3");
    assert_string_equal(take_retrievals(), "1x1 2x1");
}

static void an_offset_replaces_the_one_in_the_url_and_gaps_are_reported(void **state)
{
    (void)state;
    declare_fetch(THINGS(""), url("/?$skip=0&$top=100"),
                  "json_path: value, paging: {parameter: $skip, first: 0, step: 100}");
    reply(VALUE(1, ""));
    reply(VALUE(101, ""));
    reply("{\"value\":[]}");
    assert_contains(ARCHIVE("fetch")->err,
                    "page 2 starts 100 further on, but page 1 had only 1 record");
    assert_string_equal(targets(), "/?$top=100&$skip=0 /?$top=100&$skip=100 /?$top=100&$skip=200");
}

static void a_next_page_that_the_settings_miss_is_reported(void **state)
{
    (void)state;
    declare_paging("next: nxet");
    reply(VALUE(1, ",\"_links\":{\"next\":{\"href\":\"/2\"}}"));
    assert_contains(REFUSED(1, "fetch"), "hint: set \"next: '_links.next.href'\" under \"paging\"");
    http_stub_queue(stub, (StubReply){200, VALUE(1, ""), "Link: </2>; rel=next\r\n"});
    assert_contains(REFUSED(1, "fetch"), "hint: set \"link_header: true\"");
    reply(VALUE(1, ""));
    assert_contains(ARCHIVE("fetch")->err,
                    "has nothing at \"nxet\", so it is taken as the only page");

    declare_fetch(THINGS(""), url("/"), "json_path: value");
    reply(VALUE(1, ",\"@odata.nextLink\":\"/2\""));
    assert_contains(ARCHIVE("fetch")->err,
                    "later pages are left out; set \"next: '@odata.nextLink'\"");
}

static void a_repeated_page_is_the_end_and_is_not_archived(void **state)
{
    (void)state;
    declare_paging("parameter: page");
    reply(VALUE(1, ",\"page\":1"));
    reply(VALUE(1, ",\"page\":2"));
    assert_contains(ARCHIVE("fetch")->err, "page 2 repeats page 1");
    assert_string_equal(take_retrievals(), "1x1");

    reply(VALUE(1, ""));
    reply(VALUE(2, ""));
    reply(VALUE(1, ""));
    assert_lacks(ARCHIVE("fetch")->err, "warning");
    assert_string_equal(take_retrievals(), "1x1 2x1");
    assert_int_equal(http_stub_count(stub), 5);
}

static void pages_that_are_keyed_by_their_number_may_be_equal(void **state)
{
    (void)state;
    declare_paging("parameter: page, field: id, pages: 3");
    http_stub_set_default(stub, (StubReply){.body = "{\"value\":[{\"v\":\"same\"}]}"});
    ARCHIVE("fetch");
    assert_string_equal(take_retrievals(), "1x1 2x1 3x1");
}

static void links_that_go_round_in_circles_fail(void **state)
{
    (void)state;
    declare_paging("next: next");
    reply(VALUE(1, ",\"next\":\"/2\""));
    reply(VALUE(1, ",\"next\":\"/3\""));
    assert_contains(REFUSED(1, "fetch"), "page 2 repeats page 1, and yet names a next page");
    assert_string_equal(take_retrievals(), "1x1");
    reply(VALUE(1, ",\"next\":\"/2\""));
    reply(VALUE(2, ",\"next\":\"/\""));
    assert_contains(REFUSED(1, "fetch"), "page 2: the link to the next page leads back to page 1");
}

static void only_a_passing_refusal_is_retried(void **state)
{
    (void)state;
    static const struct {
        StubReply first;
        bool is_retried;
    } cases[] = {
        {{403, .headers = "Retry-After: 0\r\n"}, true},
        {{403, .headers = "X-RateLimit-Remaining: 0\r\nX-RateLimit-Reset: 1583769690\r\n"}, true},
        {{413, .headers = "Retry-After: 0\r\n"}, true},
        {{202, "{\"value\":[]}"}, true},
        {{403}, false},
        {{204}, false},
    };
    declare_paging("next: next");
    http_stub_set_default(stub, (StubReply){.body = VALUE(1, ",\"next\":null")});
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        http_stub_queue(stub, cases[i].first);
        Process *fetched = assert_exit(BEGIN("fetch", "--json"), !cases[i].is_retried);
        assert_int_equal(process_count(fetched, "retries"), cases[i].is_retried);
        assert_string_equal(take_retrievals(), cases[i].is_retried ? "1x1" : "NULL");
    }
}

static void a_status_past_the_last_page_is_the_end(void **state)
{
    (void)state;
    static const struct {
        const char *paging;
        int pages, status;
        const char *error;
    } cases[] = {
        {"parameter: page", 2, 404},
        {"parameter: page", 2, 204},
        {"parameter: page, end_status: 400", 2, 400},
        {"parameter: page, end_status: [416, 500]", 2, 500},
        {"next: next", 2, 204},
        {"parameter: page", 2, 400, "set \"end_status: 400\" under \"paging\""},
        {"next: next", 2, 404, "page 3: the server answered with status 404"},
        {"parameter: page", 0, 404, "page 1: the server answered with status 404"},
        {"parameter: page, end_status: 400", 0, 400, "page 1: the server answered with status 400"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        declare_paging(cases[i].paging);
        for (int page = 1; page <= cases[i].pages; page++)
            reply(test_printf("{\"value\":[{\"id\":%d}],\"next\":\"/%d\"}", page, page + 1));
        http_stub_queue(stub, (StubReply){cases[i].status});
        Process *fetched = assert_exit(BEGIN("fetch", "--json"), cases[i].error != NULL);
        if (cases[i].error)
            assert_contains(fetched->err, cases[i].error);
        assert_int_equal(process_count(fetched, "retries"), 0);
        assert_string_equal(take_retrievals(), cases[i].pages ? "1x1 2x1" : "NULL");
    }
}

static void the_charset_of_a_reply_decides_unless_it_is_utf8(void **state)
{
    (void)state;
    static const char *const cases[][3] = {
        {"windows-1250",
         "\xa3\xf3"
         "d\x9f",
         "Łódź"},
        {"ISO-8859-1", "Łódź", "Łódź"},
        {"ISO-8859-1", "5 \x80", "5 €"},
        {"klingon", "Zo\xeb", "Zoë"},
    };
    declare_fetch(THINGS(""), url("/"), "format: csv");
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        http_stub_queue(
            stub, (StubReply){200, test_printf("id,v\n1,%s\n", cases[i][1]),
                              test_printf("Content-Type: text/csv; charset=%s\r\n", cases[i][0])});
        ARCHIVE("fetch");
        assert_sql("SELECT v FROM archive.p_v WHERE upper_inf(period)", cases[i][2]);
    }
}

static void a_web_page_in_place_of_data_is_named(void **state)
{
    (void)state;
    declare_fetch(THINGS(""), url("/"), "json_path: value");
    http_stub_queue(stub, (StubReply){200, "<html>Sign in</html>", "Content-Type: text/html\r\n"});
    assert_contains(REFUSED(1, "fetch"), "hint: the server sent text/html");
    assert_contains(http_stub_request(stub, 0)->headers, "Accept: application/json");
}

static void a_denial_after_a_redirect_blames_the_dropped_headers(void **state)
{
    (void)state;
    HttpStub *other = http_stub_start();
    http_stub_queue(other, (StubReply){401});
    http_stub_queue(stub, (StubReply){301, .headers = test_printf("Location: %s\r\n",
                                                                  http_stub_url(other, "/"))});
    declare_fetch(THINGS(""), url("/"), "headers: {X-Key: k}");
    assert_contains(REFUSED(1, "fetch"),
                    "which does not get the headers; declare the URL that it leads to");
    http_stub_stop(other);
}

static void a_path_is_judged_over_all_the_replies(void **state)
{
    (void)state;
    declare_fetch(THINGS("    paths: {v: a.b}\n"), test_printf("%s, %s", url("/"), url("/")), "");
    http_stub_set_default(stub, (StubReply){.body = "[{\"id\":1,\"a\":{\"c\":1}}]"});
    assert_contains(REFUSED(1, "fetch"), "the path \"a.b\" matches in no record");
    assert_contains(ARCHIVE("fetch", "--force")->err, "so v is NULL in all of them");
    assert_string_equal(take_retrievals(), "1x4");
    reply("[{\"id\":1,\"a\":{\"c\":1}}]");
    reply("[{\"id\":2,\"a\":{\"b\":1}}]");
    assert_lacks(ARCHIVE("fetch")->err, "warning");
}

static void a_missing_secret_is_found_before_any_request(void **state)
{
    (void)state;
    archive_declare(test_printf(
        "responses: {a: {entity: player, fields: [player_id, rank], fetch: {urls: %s}},\n"
        "  b: {entity: player, fields: [player_id, rank], fetch: {urls: %s, headers_from_env: {X: "
        "UNSET}}}}",
        url("/"), url("/")));
    assert_contains(REFUSED(2, "fetch"), "b: the header X comes from $UNSET");
    assert_int_equal(http_stub_count(stub), 0);
}

static int stub_setup(void **state)
{
    server_setup(state);
    stub = http_stub_start();
    return 0;
}

static int stub_teardown(void **state)
{
    http_stub_stop(stub);
    return server_teardown(state);
}

#define STUB_TEST(test) cmocka_unit_test_setup_teardown(test, stub_setup, stub_teardown)

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        STUB_TEST(fetch_pages_through_a_list_politely),
        STUB_TEST(pages_past_the_end_of_a_list_become_empty),
        STUB_TEST(a_bad_reply_is_never_an_empty_list),
        STUB_TEST(a_server_that_never_answers_fails_after_its_retries),
        STUB_TEST(a_failure_to_write_ends_the_fetch),
        STUB_TEST(a_link_in_the_reply_is_followed),
        STUB_TEST(a_link_to_another_server_is_not_followed),
        STUB_TEST(a_cursor_is_followed_up_to_max_pages),
        STUB_TEST(pages_cuts_the_links_short_in_a_dry_run_too),
        STUB_TEST(a_link_is_read_from_where_the_reply_came),
        STUB_TEST(a_bad_link_fails_its_own_url_alone),
        STUB_TEST(an_ambiguous_reply_is_settled_by_the_settings),
        STUB_TEST(csv_that_only_a_close_ends_must_end_a_line),
        STUB_TEST(responses_that_share_a_shard_share_its_counts),
        STUB_TEST(a_link_is_found_under_a_dotted_key_or_in_an_array),
        STUB_TEST(odata_is_followed_from_its_context_and_past_empty_pages),
        STUB_TEST(an_offset_replaces_the_one_in_the_url_and_gaps_are_reported),
        STUB_TEST(a_next_page_that_the_settings_miss_is_reported),
        STUB_TEST(a_repeated_page_is_the_end_and_is_not_archived),
        STUB_TEST(pages_that_are_keyed_by_their_number_may_be_equal),
        STUB_TEST(links_that_go_round_in_circles_fail),
        STUB_TEST(only_a_passing_refusal_is_retried),
        STUB_TEST(a_status_past_the_last_page_is_the_end),
        STUB_TEST(the_charset_of_a_reply_decides_unless_it_is_utf8),
        STUB_TEST(a_web_page_in_place_of_data_is_named),
        STUB_TEST(a_denial_after_a_redirect_blames_the_dropped_headers),
        STUB_TEST(a_path_is_judged_over_all_the_replies),
        STUB_TEST(a_missing_secret_is_found_before_any_request),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, archive_install_extension, NULL);
}
