/* Tests the wildcard language: its errors, and whom an expression names. */
#include "jobs/awards/roles/community.h"
#include "tests/support/test.h"

#include <inttypes.h>

static void a_bad_wildcard_names_its_position(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"Members+", "position 9: expected a user id, \"*\", a role or a relationship"},
        {"+1", "position 1: expected a user id, \"*\", a role or a relationship"},
        {"1 + é", "position 5: expected a user id, \"*\", a role or a relationship"},
        {"Friend(Members", "position 15: expected \"+\" or \")\""},
        {"Friend + 1", "position 8: expected \"(\" after a relationship"},
        {"Members(1)", "position 8: expected \"+\" or the end"},
        {"1)", "position 2: expected \"+\" or the end"},
        {"1 2", "position 3: expected \"+\" or the end"},
        {"Friend(Membres)", "position 8: \"Membres\" is neither a role nor a relationship"},
        {"1+99999999999999999999", "position 3: the number is too large to be an id"},
    };
    Error err;
    const Term *expression = NULL;
    for (size_t i = 0; i < ARRAY_LEN(cases); i++) {
        assert_false(wildcard_parse(test_arena(), cases[i][0], &expression, &err));
        assert_string_equal(err.message, cases[i][1]);
        assert_null(expression);
    }
}

static void a_wildcard_is_limited_in_depth_and_length(void **state)
{
    (void)state;
    Error err;
    const Term *expression = NULL;
    char *deep = arena_alloc(test_arena(), WILDCARD_MAX_BYTES + 2, 1);
    memset(deep, '(', WILDCARD_MAX_BYTES);
    assert_false(wildcard_parse(test_arena(), deep, &expression, &err));
    assert_string_equal(err.message, "position 65: brackets nest more than 64 deep");
    deep[WILDCARD_MAX_BYTES] = '(';
    assert_false(wildcard_parse(test_arena(), deep, &expression, &err));
    assert_string_equal(err.message, "position 1: the expression is over 65536 bytes long");
}

static void a_wildcard_is_limited_in_its_terms(void **state)
{
    (void)state;
    Error err;
    const Term *expression = NULL;
    const char *sets = "1";
    for (int i = 0; i < WILDCARD_MAX_SETS / 2; i++)
        sets = test_printf("%s+Boss(*)+2", sets);
    assert_ok(wildcard_parse(test_arena(), sets, &expression, &err), &err);
    assert_false(wildcard_parse(test_arena(), test_printf("%s+*", sets), &expression, &err));
    assert_string_equal(err.message, "position 503: more than 100 terms are not user ids");
}

/* Users 1 to 5 hold roles in group 100, and 11 to 19 are only related to them. */
static const char *readers_by(const char *wildcard)
{
    static const int64_t priorities[] = {10, 20, 30, 40, 50, 60, 70, 80};
    static const int64_t links[][4] = {
        {LINK_OWNER, 2, 100},        {LINK_ROLE, 100, 3, 40},
        {LINK_ROLE, 100, 4, 30},     {LINK_ROLE, 100, 5, 60},
        {LINK_ROLE, 100, 5, 10},     {LINK_FRIEND, 4, 11},
        {LINK_FRIEND, 12, 3},        {LINK_FRIEND, 5, 13},
        {LINK_FRIEND, 11, 14},       {LINK_PARENT_CHILD, 15, 1},
        {LINK_PARENT_CHILD, 15, 16}, {LINK_FOLLOWER, 17, 2},
        {LINK_ENEMY, 1, 18},         {LINK_EMPLOYER_EMPLOYEE, 19, 4},
        {LINK_SPOUSE, 18, 19},
    };
    Community community = {.priorities = priorities};
    for (int64_t id = 1; id <= 19; id = id == 5 ? 11 : id + 1)
        community_add_user(&community, id);
    for (size_t i = 0; i < ARRAY_LEN(links); i++)
        community_add_link(&community, (LinkKind)links[i][0], links[i][1], links[i][2],
                           links[i][3]);
    community_index(&community);

    Error err;
    Group group = {.id = 100, .creator_id = 1, .is_full = true};
    assert_ok(wildcard_parse(test_arena(), wildcard, &group.wildcards[ROLE_READER], &err), &err);
    Grants grants = community_roles(&community, &group);
    Buf readers = {0};
    for (size_t i = 0; i < grants.count; i++)
        if (grants.items[i].priority == 20)
            buf_printf(&readers, "%s%" PRId64, readers.length ? " " : "", grants.items[i].user_id);
    free(grants.items);
    community_free(&community);
    return arena_adopt(test_arena(), buf_take(&readers));
}

static void wildcards_name_the_right_people(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"", ""},
        {" Friend ( ) + () ", ""},
        {"*", "11 12 13 14 15 16 17 18 19"},
        {"12+(11+12)+100+999", "11 12"},
        {"Friend(Members)+Members", "11 12"},
        {"Friends(Readers)", "11 12"},
        {"Friend(MessageMods)", "12"},
        {"Friend(MemberMods)", ""},
        {"Friend(Banned)", "13"},
        {"Friend(Friend(4))", "14"},
        {"Parent(Creator)", "15"},
        {"Child(Creator)", ""},
        {"Children(Parents(1))", "16"},
        {"Followers(Owners)", "17"},
        {"Leader(Owners)+Follower(Creator)", ""},
        {"Follower(Leader(17))", "17"},
        {"Spouse(Enemies(Owners))", "19"},
        {"Bosses(4)+Employees(4)", "19"},
        {"Friend(Employee(19))", "11"},
    };
    for (size_t i = 0; i < ARRAY_LEN(cases); i++)
        assert_string_equal(test_printf("%s: %s", cases[i][0], readers_by(cases[i][0])),
                            test_printf("%s: %s", cases[i][0], cases[i][1]));
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_bad_wildcard_names_its_position),
        cmocka_unit_test(a_wildcard_is_limited_in_depth_and_length),
        cmocka_unit_test(a_wildcard_is_limited_in_its_terms),
        cmocka_unit_test(wildcards_name_the_right_people),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
