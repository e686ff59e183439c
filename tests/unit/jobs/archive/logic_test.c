#include "jobs/archive/fetch/next_link.h"
#include "jobs/archive/fetch/paging.h"
#include "jobs/archive/ingest/fold.h"
#include "jobs/archive/sample/thin.h"
#include "tests/support/archive/model.h"

#define PLAYER(fields, more)                                                                       \
    "entities: {player: {key: [id], fields: {id: bigint, " fields "}" more "}}\n"
#define PLAIN PLAYER("rank: int, score: bigint, carrot: bool", "")
#define RANKED PLAYER("rank: int, score: bigint, carrot: bool", ", unique: [[rank]]")
#define SHOWS(name, fields) name ": {entity: player, fields: [id, " fields "]}, "
#define RESPONSES(all) "responses: {" all "}\n"
#define HIGHSCORE SHOWS("highscore", "rank, score")
#define FORUM SHOWS("forum", "rank, carrot")
#define LISTED(list, more)                                                                         \
    RESPONSES("top: {entity: player, fields: [id, score], list: " list more "}")
#define FETCHED(fetch) RESPONSES("top: {entity: player, fields: [id, score], fetch: " fetch "}")

static bool plan(const char *yaml, Shards stored, Shards *layout, Error *err)
{
    Arena *arena = test_arena();
    Problems problems = {0};
    Declaration *declaration = ARENA_NEW(arena, Declaration);
    const char *text = test_printf("schema: a\nbatch_size: 1\n%s", yaml);
    const YamlNode *root = yamltree_parse(arena, "archive.yaml", text, strlen(text), &problems);
    fields_read(declaration_fields, root, "the settings", declaration, arena, &problems);
    if (!problems.errors)
        declaration_finish(declaration, arena, &problems);
    const bool ok = problems_check(&problems, err);
    problems_free(&problems);
    return ok && shards_plan(declaration, stored, arena, layout, err);
}

/* The shards' names, each with a * for every unique key; or else the error. */
static const char *describe_plan(const char *before, const char *after)
{
    Error err;
    Shards stored = {0};
    Shards layout = {0};
    if (before)
        assert_ok(plan(before, stored, &stored, &err), &err);
    if (!plan(after, stored, &layout, &err)) {
        assert_int_equal(err.kind, ERROR_USAGE);
        return test_printf("%s", err.message);
    }
    Buf names = {0};
    for (size_t i = 0; i < layout.count; i++)
        buf_printf(&names, "%s%s%.*s", i ? " " : "", layout.items[i].name,
                   (int)layout.items[i].unique_count, "****");
    return arena_adopt(test_arena(), buf_take(&names));
}

static void shards_follow_the_venn_diagram(void **state)
{
    (void)state;
    static const char *const cases[][3] = {
        {NULL, RANKED RESPONSES(HIGHSCORE), "player_rank_score*"},
        {NULL, RANKED RESPONSES(HIGHSCORE FORUM), "player_rank* player_score player_carrot"},
        {NULL, RANKED RESPONSES(SHOWS("a", "carrot, score")), "player_score_carrot"},
        {NULL, PLAIN LISTED("{name: ladder, key: [rank]}", ""), "player_score ladder"},
        {NULL,
         PLAYER("a_very_long_name_for_a_field_one: int, a_very_long_name_for_a_field_two: int", "")
             RESPONSES(SHOWS("a", "a_very_long_name_for_a_field_one, "
                                  "a_very_long_name_for_a_field_two")),
         "player_a_very_long_name_for_a_field_one_a_very_long_na_343d10f6"},
        /* Changes that need new tables at most. */
        {RANKED RESPONSES(HIGHSCORE), RANKED RESPONSES(SHOWS("a", "rank, score, carrot")),
         "player_rank_score* player_carrot"},
        {RANKED RESPONSES(HIGHSCORE FORUM), RANKED RESPONSES(HIGHSCORE),
         "player_rank* player_score player_carrot"},
        {PLAIN RESPONSES(HIGHSCORE), PLAYER("score: int8, rank: integer", "") RESPONSES(HIGHSCORE),
         "player_rank_score"},
        {PLAIN RESPONSES(HIGHSCORE FORUM),
         PLAYER("rank: int, score: bigint", "") RESPONSES(HIGHSCORE), "player_rank player_score"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_string_equal(describe_plan(cases[i][0], cases[i][1]), cases[i][2]);
}

static void bad_declarations_are_explained(void **state)
{
    (void)state;
    static const char *const cases[][3] = {
        {PLAIN RESPONSES(HIGHSCORE), PLAIN RESPONSES(HIGHSCORE FORUM),
         "split the stored shard player_rank_score: the response forum shows rank without score"},
        {PLAIN RESPONSES(HIGHSCORE), PLAYER("rank: int", "") RESPONSES(SHOWS("a", "rank")),
         "it lacks the field score"},
        {PLAIN RESPONSES(HIGHSCORE), PLAYER("rank: int, score: text", "") RESPONSES(HIGHSCORE),
         "its field is (\"score\" bigint), not (\"score\" text)"},
        {PLAIN RESPONSES(HIGHSCORE), RANKED RESPONSES(HIGHSCORE), "add a unique key to"},
        {RANKED RESPONSES(HIGHSCORE), PLAIN RESPONSES(HIGHSCORE), "take a unique key from"},
        {PLAIN LISTED("{name: l, key: [rank]}", ""), PLAIN LISTED("{name: l}", ""),
         "its key is (\"rank\" integer), not ()"},
        {NULL,
         PLAYER("rank: int, score: int, carrot: bool", ", unique: [[rank, score]]")
             RESPONSES(HIGHSCORE FORUM),
         "(rank, score) of player would span several shards"},
        {NULL,
         PLAYER("a: int, b: int, a_b: int", "") RESPONSES(SHOWS("x", "a, b") SHOWS("y", "a_b")),
         "both be named player_a_b"},
        {NULL, PLAYER("a: money", "") RESPONSES(""), "cannot have the type \"money\""},
        {NULL, PLAYER("period: int", "") RESPONSES(""), "\"period\" is reserved"},
        {NULL, PLAYER("a b: int", "") RESPONSES(""), "\"a b\" cannot be a name"},
        {NULL, PLAYER("a: real", ", unique: [[a]]") RESPONSES(""), "cannot be in a key"},
        {NULL, PLAYER("a: int", ", unique: [a]") RESPONSES(""), "must be a list of fields"},
        {NULL, PLAIN RESPONSES(SHOWS("a", "scroe")), "there is no field \"scroe\""},
        {NULL, PLAIN RESPONSES("a: {entity: player, fields: [rank]}"), "must show the key"},
        {NULL, PLAIN RESPONSES("a: {entity: player, fields: [id]}"), "nothing but a key"},
        {NULL, PLAIN RESPONSES("a: {entity: guild, fields: [id]}"), "no entity \"guild\""},
        {NULL, PLAIN LISTED("{name: l, key: [page]}", ""), "fields: {page: integer}"},
        {NULL, PLAIN FETCHED("{urls: [scores.json]}"), "must start with http"},
        {NULL, PLAIN FETCHED("{urls: [], paging: {first: 0}}"), "paging needs"},
        {NULL, PLAIN LISTED("{name: l, key: [rank]}", ", fetch: {urls: 'http://127.0.0.1/'}"),
         "does not say which \"rank\" it lists"},
        {NULL, PLAIN LISTED("{name: l}", ", fetch: {urls: [], paging: {parameter: p}}"),
         "needs the page in its key"},
        {NULL, PLAIN RESPONSES(SHOWS("a", "rank, rank")), "\"rank\" is listed twice"},
        {NULL, "entities: {e: {key: [], fields: {a: int}}}\n" RESPONSES(""),
         "the key of \"e\" needs a field"},
        {NULL, PLAIN LISTED("{name: l, fields: {rank: text}}", ""),
         "\"rank\" is already of type integer"},
        {NULL, PLAIN LISTED("{name: score}", ""), "a list needs the name \"score\" for itself"},
        {NULL, PLAIN LISTED("{name: size}", ""), "the name \"size\" is reserved"},
        {NULL, PLAIN FETCHED("{urls: [], paging: {link_header: true, next: n}}"),
         "\"link_header\" excludes \"next\" and \"parameter\""},
        {NULL, PLAIN FETCHED("{urls: [], format: csv, paging: {next: n}}"),
         "only a JSON reply can hold \"next\""},
        {NULL, PLAIN FETCHED("{urls: [], paging: {parameter: p, end_status: [400, 200]}}"),
         "takes statuses from 400 to 599, not 200"},
        {NULL, PLAIN FETCHED("{urls: [], format: csv, json_path: a}"),
         "only a JSON reply has a \"json_path\""},
        {NULL, PLAIN FETCHED("{urls: [], paging: {parameter: p, field: p}}"),
         "there is no field \"p\" here"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_contains(describe_plan(cases[i][0], cases[i][1]), cases[i][2]);
}

static const char *declare_wide(int fields, int in_key)
{
    Buf all = {0};
    Buf key = {0};
    for (int i = 0; i < fields; i++)
        buf_printf(&all, "f%d: int, ", i);
    for (int i = 0; i < in_key; i++)
        buf_printf(&key, "f%d, ", i);
    const char *yaml = test_printf(
        "entities: {e: {key: [%s], fields: {%s}}}\nresponses: {r: {entity: e, fields: [%s f%d]}}",
        key.data, all.data, key.data, fields - 1);
    buf_free(&all);
    buf_free(&key);
    return yaml;
}

static void fields_and_keys_have_limits(void **state)
{
    (void)state;
    assert_string_equal(describe_plan(NULL, declare_wide(500, 12)), "e_f499");
    assert_contains(describe_plan(NULL, declare_wide(501, 1)), "there may be at most 500 fields");
    assert_contains(describe_plan(NULL, declare_wide(14, 13)), "a key may have at most 12 fields");
}

static const char *thin(const char *times, Duration window, Timestamp keep_from)
{
    Timestamp parsed[32];
    size_t count = 0;
    for (char *end = NULL; *times; times = end)
        parsed[count++] = strtol(times, &end, 10);
    count = thin_times(parsed, count, window, keep_from);
    Buf out = {0};
    for (size_t i = 0; i < count; i++)
        buf_printf(&out, "%s%d", i ? " " : "", (int)parsed[i]);
    return arena_adopt(test_arena(), buf_take(&out));
}

static void sampling_drops_what_is_strictly_inside_the_window(void **state)
{
    (void)state;
    assert_string_equal(thin("15 20 25 30", 12, TIMESTAMP_NEVER), "15 25 30");
    assert_string_equal(thin("15 20 25 30", 10, TIMESTAMP_NEVER), "15 20 25 30");
    assert_string_equal(thin("0 5 12", 12, TIMESTAMP_NEVER), "0 5 12");
    assert_string_equal(thin("0 5 11", 12, TIMESTAMP_NEVER), "0 11");
    assert_string_equal(thin("0 1 2 3 4 5 6 7 8 9 10 11 12 13 14", 12, TIMESTAMP_NEVER), "0 11 14");
    assert_string_equal(thin("0 1 2 3 4 5", 12, 3), "0 3 4 5");
    assert_string_equal(thin("7", 12, TIMESTAMP_NEVER), "7");
}

static void sampling_in_instalments_equals_sampling_once(void **state)
{
    (void)state;
    Random random = {1};
    for (int round = 0; round < 500; round++) {
        const char *times = "0";
        for (int i = 0, time = 0; i < 25; i++)
            times = test_printf("%s %d", times, time += (int)random_between(&random, 1, 9));
        const Duration window = random_between(&random, 1, 40);
        const Timestamp keep_from = random_between(&random, 0, 130);
        const char *once = thin(times, window, TIMESTAMP_NEVER);
        const char *partly = thin(times, window, keep_from);
        assert_string_equal(thin(once, window, TIMESTAMP_NEVER), once);
        assert_string_equal(thin(partly, window, keep_from), partly);
        assert_string_equal(thin(partly, window, TIMESTAMP_NEVER), once);
        assert_true(text_starts_with(once, "0 ") && text_ends_with(once, strrchr(times, ' ')));
    }
}

static const char *state_of(const Sighting *seen)
{
    const char *text = test_printf("%d", seen->values[0]);
    for (int i = 1; i < 3; i++)
        text = seen->values[i] == MODEL_NULL ? test_printf("%s\t\\N", text)
                                             : test_printf("%s\t%d", text, seen->values[i]);
    return text;
}

/* Folds a chunk over `table`, which stands in for the shard, and writes the changes back. */
static void fold_chunk(Fold *fold, Model *table, const Sighting *chunk, size_t count)
{
    for (size_t i = 0; i < count; i++)
        fold_observe(fold, chunk[i].time, state_of(&chunk[i]), strlen(state_of(&chunk[i])));
    for (int i = table->row_count - 1; i >= 0; i--) {
        const ModelRow *row = &table->rows[i];
        fold_add_stored(fold,
                        &(Snapshot){test_printf("%d", i), state_of(&row->first), row->first.time,
                                    row->end == MODEL_OPEN ? TIMESTAMP_NEVER : row->end,
                                    row->times[row->time_count - 1]});
    }
    const FoldCounts counts = fold_apply(fold);
    table->known += (int)counts.known;
    table->refused += (int)counts.set_aside;

    FoldChange change;
    for (size_t cursor = 0; fold_next_change(fold, &cursor, &change);) {
        ModelRow *row = &table->rows[change.row.address ? strtol(change.row.address, NULL, 10)
                                                        : table->row_count++];
        for (size_t i = 0; i < count && !change.row.address; i++)
            if (text_equal(state_of(&chunk[i]), change.row.state))
                *row = (ModelRow){chunk[i]};
        row->first.time = (int)change.row.start;
        row->end = (int)MIN(change.row.end, MODEL_OPEN);
        for (size_t i = 0; i < change.added_count; i++)
            row->times[row->time_count++] = (int)change.added[i];
    }
    fold_clear(fold);
}

static void the_fold_matches_the_model(void **state)
{
    (void)state;
    static const TypedColumn columns[] = {{"key"}, {"a"}, {"b"}};
    static const Columns unique[] = {{columns + 1, 1}, {columns + 2, 1}};
    static Model model;
    static Model table;
    for (uint64_t seed = 1; seed <= 300; seed++) {
        Random random = {seed};
        Sighting history[120];
        model_random_history(&random, history, ARRAY_LEN(history), seed % 2);
        model.row_count = model.set_aside_count = model.known = model.refused = 0;
        table.row_count = table.known = table.refused = 0;
        model.unique_keys = (int)(seed % 3);
        const ShardSpec shard = {.key = {columns, 1}, .data = {columns + 1, 2}, unique, seed % 3};
        Fold *fold = fold_new(&shard);
        for (size_t start = 0, end = 1; start < ARRAY_LEN(history); start = end++) {
            while (end < ARRAY_LEN(history) && history[end].time >= history[end - 1].time &&
                   random_fraction(&random) < 0.95)
                end++;
            fold_chunk(fold, &table, history + start, end - start);
            model_ingest(&model, history + start, end - start);
        }
        fold_free(fold);
        assert_string_equal(model_rows(&table), model_rows(&model));
        assert_int_equal(table.known, model.known);
        assert_int_equal(table.refused, model.refused);
    }
}

static void next_pages_are_found(void **state)
{
    (void)state;
    static const char *const links[][2] = {
        {"</2>; rel=\"next\"", "/2"},
        {"</1>; rel=prev, </3?a=1,2>;rel=NEXT", "/3?a=1,2"},
        {"</1>; title=\"a, <b>; rel=next\"; rel=last, </4> ; rel = \"last next\"", "/4"},
        {"</1>; rel=\"nextish\"", NULL},
        {"</1; rel=\"", NULL},
        {NULL, NULL},
    };
    for (size_t i = 0; i < ARRAY_LEN(links); i++)
        assert_true(
            text_equal(arena_adopt(test_arena(), next_link_in_header(links[i][0])), links[i][1]));

    static const char *const urls[][2] = {
        {"/a", "/a?p=x%26y"},
        {"/a?pp=1&p=2&q#top", "/a?pp=1&q&p=x%26y"},
        {"/a?%70=2", "/a?p=x%26y"},
    };
    for (size_t i = 0; i < ARRAY_LEN(urls); i++)
        assert_string_equal(arena_adopt(test_arena(), paging_set_parameter(urls[i][0], "p", "x&y")),
                            urls[i][1]);
}

static void a_cursor_is_found_by_its_path(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"{\"b\":1,\"x\":{\"a\":{\"b\":2}},\"a\":{\"x\":[{}],\"\\u0062\":\"\\u0063\"}}", "/?p=c"},
        {"\xef\xbb\xbf {\"a\": {\"b\": 12345678901234567890123}}", "/?p=12345678901234567890123"},
        {"{\"a\":{\"b\":\"\"}}", "the end"},
        {"{\"a\":{\"b\":false}}", "the end"},
        {"{\"a\":{},\"b\":1}", "the end"},
        {"{\"a\":null}", "the end"},
        {"{\"a\":[]}", "the end"},
        {"{\"a.b\":1}", "/?p=1"},
        {"{\"a.b\":1,\"a\":{\"b\":2}}", "/?p=2"},
        {"{\"a\":5,\"a.b\":1}", "/?p=1"},
        {"[{\"a\":{\"b\":1}}]", "\"a.b\" cannot be followed through this reply"},
        {"{\"a\":\"/2\"}", "\"a.b\" cannot be followed through this reply"},
        {"{\"meta\":{\"next_page\":\"x\"}}",
         "there is a next page, but not where \"paging\" looks for it"},
        {"{\"next\":\"\",\"next_update\":\"soon\",\"rows\":[{\"next\":\"x\"}]}", "the end"},
        {"{\"a\":{\"b\":1.5}}", "\"a.b\" is neither a link nor a cursor"},
        {"{\"a\":{\"b\":true}}", "\"a.b\" is neither a link nor a cursor"},
        {"\xff\xfe{", "cannot look for \"a.b\": the reply is not JSON in UTF-8"},
    };
    const Paging paging = {.parameter = "p", .next = "a.b"};
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        HttpResponse reply = {0};
        buf_add(&reply.body, cases[i][0]);
        char *next = NULL;
        Error err;
        const bool ok = paging_next_url(&paging, &(FetchedPage){"/", "/", 0, &reply}, &next, &err);
        assert_string_equal(!ok ? err.message : next ? next : "the end", cases[i][1]);
        free(next);
        buf_free(&reply.body);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_cursor_is_found_by_its_path),
        cmocka_unit_test(shards_follow_the_venn_diagram),
        cmocka_unit_test(bad_declarations_are_explained),
        cmocka_unit_test(sampling_drops_what_is_strictly_inside_the_window),
        cmocka_unit_test(sampling_in_instalments_equals_sampling_once),
        cmocka_unit_test(the_fold_matches_the_model),
        cmocka_unit_test(next_pages_are_found),
        cmocka_unit_test(fields_and_keys_have_limits),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
