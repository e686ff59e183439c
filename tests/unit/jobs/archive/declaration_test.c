#include "jobs/archive/shards.h"
#include "tests/support/test.h"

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

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(shards_follow_the_venn_diagram),
        cmocka_unit_test(bad_declarations_are_explained),
        cmocka_unit_test(fields_and_keys_have_limits),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
