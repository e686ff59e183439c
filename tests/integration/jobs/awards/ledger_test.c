/* Tests the points against a model, the paper's test plan and Rating Stone's own figures. */
#include "tests/support/awards/model.h"
#include "tests/support/awards/site.h"

#include <inttypes.h>

enum {
    VERSION_IDS = 1000
};

typedef struct {
    Random random;
    Model model;
    double week;
    int64_t newest_id[MODEL_OBJECTS];
    bool collected[MODEL_OBJECTS];
    int versions, refusals, marks;
} Simulation;

static int roll(Simulation *sim, int below)
{
    return (int)random_between(&sim->random, 0, below - 1);
}

static int pick_object(Simulation *sim, bool user)
{
    for (;;) {
        const int id = roll(sim, sim->model.object_count);
        if (!sim->collected[id] && (!user || sim->model.objects[id].is_user))
            return id;
    }
}

static void add_object(Simulation *sim, bool is_user)
{
    const int id = sim->model.object_count;
    if (id == MODEL_OBJECTS)
        return;
    /* User 1 posts enough for an active year. */
    const int creator = is_user ? id : (roll(sim, 3) ? 1 : pick_object(sim, true));
    site_object(id, is_user ? "LedgerUser" : "LedgerPost", creator, sim->week);
    sim->model.objects[sim->model.object_count++] =
        (ModelObject){is_user, !is_user, creator, site_time(sim->week)};
    sim->newest_id[id] = id;
}

static void edit_object(Simulation *sim)
{
    const int id = pick_object(sim, false);
    sim->newest_id[id] = VERSION_IDS + sim->versions++;
    site_version(sim->newest_id[id], id, sim->week);
}

static void add_link(Simulation *sim)
{
    const bool is_bonus = roll(sim, 12) == 0;
    ModelLink link = {.direction = "UUMDD"[roll(sim, 5)]};
    link.creator = roll(sim, 6) ? pick_object(sim, roll(sim, 10) > 0) : 0;
    link.parent = roll(sim, 4) ? pick_object(sim, false) : link.creator;
    link.child = pick_object(sim, is_bonus || roll(sim, 2));
    link.spent = random_fraction(&sim->random) * (link.creator ? 9 : 60);
    link.boost_child = link.spent * random_fraction(&sim->random) * 0.7;
    link.boost_parent = link.spent * 0.3;
    link.bonus = is_bonus ? roll(sim, 90) - 30 : 0;
    link.approved_parent = roll(sim, 8) > 0;
    link.approved_child = roll(sim, 8) > 0;

    model_evaluate(&sim->model);
    const ModelObject *payer = &sim->model.objects[link.creator];
    const char *call = test_printf(
        "SELECT rota_awards.add_link('%s', %" PRId64 ", %" PRId64 ", %" PRId64
        ", %.17g, %.17g, %.17g, '%c', '%d', '%d', %d)",
        is_bonus ? "LinkBonus" : (roll(sim, 9) ? "LinkReply" : "LinkOwner"),
        sim->newest_id[link.parent], sim->newest_id[link.child], sim->newest_id[link.creator],
        link.spent, link.boost_parent, link.boost_child, link.direction, link.approved_parent,
        link.approved_child, is_bonus ? link.bonus : 7);
    if (link.creator && link.spent > payer->up - payer->down && link.spent > payer->remaining) {
        assert_contains(site_refusal(server_db(), call), "RA001");
        sim->refusals++;
        return;
    }
    link.id = sql_int("%s", call);
    model_add_link(&sim->model, link);
}

static void mark_link(Simulation *sim)
{
    ModelLink *link = &sim->model.links[roll(sim, MAX(sim->model.link_count, 1))];
    if (!link->id || sim->collected[link->parent] || sim->collected[link->child])
        return;
    const bool set = roll(sim, 2);
    const int ends = roll(sim, 5);
    if (ends > 2) {
        sql_exec("SELECT rota_awards.%sdelete(1, '{%" PRId64 "}')", set ? "" : "un", link->id);
        link->deleted = set;
    } else {
        /* Root speaks for both ends, and anyone may name an end. */
        sql_exec("SELECT rota_awards.%sapprove(%d, '{%" PRId64 "}', %d)", set ? "" : "un",
                 ends ? 1 : 0, link->id, ends);
        link->approved_parent = ends == 2 ? link->approved_parent : set;
        link->approved_child = ends == 1 ? link->approved_child : set;
    }
    sim->marks++;
}

static void check_against_model(Simulation *sim)
{
    Error err;
    model_evaluate(&sim->model);
    PGresult *rows = db_query(server_db(),
                              "SELECT id, up, meh, down, remaining_entitlement "
                              "FROM rota_awards.points WHERE id < 10000",
                              DB_NO_ARGS, &err);
    assert_ok(rows, &err);
    int survivors = 0;
    for (int id = 0; id < sim->model.object_count; id++)
        survivors += !sim->collected[id];
    assert_int_equal(PQntuples(rows), survivors);
    for (int row = 0; row < survivors; row++) {
        const ModelObject *expected = &sim->model.objects[db_int(rows, row, 0)];
        assert_near(db_double(rows, row, 1), expected->up, 1e-9);
        assert_near(db_double(rows, row, 2), expected->meh, 1e-9);
        assert_near(db_double(rows, row, 3), expected->down, 1e-9);
        assert_near(db_double(rows, row, 4), expected->remaining, 1e-9);
    }
    PQclear(rows);
}

static void play_week(Simulation *sim)
{
    for (int step = 0; step < 45; step++) {
        const int action = roll(sim, 45);
        sim->week += 1.0 / 64;
        if (action < 6)
            add_object(sim, action == 0);
        else if (action < 8)
            edit_object(sim);
        else if (action < 18)
            mark_link(sim);
        else
            add_link(sim);
    }
    check_against_model(sim);

    sim->week = ceil(sim->week) + roll(sim, 18);
    site_ceremony((int)sim->week);
    model_hold_ceremony(&sim->model, site_time(sim->week));
    check_against_model(sim);
}

static void random_histories_agree_with_a_replay_and_a_model(void **state)
{
    (void)state;
    const char *seed = getenv("ROTA_TEST_SEED");
    Simulation *sim = ARENA_NEW(test_arena(), Simulation);
    sim->random.state = seed ? strtoull(seed, NULL, 10) : 1;
    sim->model.object_count = 1;
    site_open("collect: {max_points: 6, min_age: 1}");
    for (int i = 0; i < 4; i++)
        add_object(sim, true);

    for (int week = 1; week <= 14; week++) {
        play_week(sim);
        if (week % 5)
            continue;
        AWARDS("verify");
        AWARDS("collect");
        for (int id = 0; id < sim->model.object_count; id++)
            sim->collected[id] = !sql_int("SELECT count(*) FROM ledger_bases WHERE id = %d", id);
    }
    assert_true(sim->refusals > 10 && sim->marks > 50 && sim->model.link_count > 200);
    assert_true(sql_int("SELECT count(*) FROM rota_awards.collected_link_bases") > 0);
    assert_true(sql_int("SELECT count(*) FROM link_bases WHERE string1 LIKE 'Anniv%%'") > 0);

    const char *before = site_fingerprint();
    AWARDS("replay");
    assert_string_equal(site_fingerprint(), before);
    assert_near(site_number(AWARDS("show", "1", "--json"), "up"), sim->model.objects[1].up, 1e-9);

    sql_exec("UPDATE ledger_bases SET current_up_points = 5, current_meh_points = 'NaN', "
             "current_ceremony = 14, has_owners = false, is_latest_version = id %% 2 = 0, "
             "amended_id = NULL; DELETE FROM rota_awards.entitlements;"
             "UPDATE link_bases SET deleted = NOT deleted "
             "WHERE id IN (SELECT link_id FROM rota_awards.link_marks WHERE flag = 'deleted')");
    AWARDS_EXIT(1, "verify");
    AWARDS("replay");
    check_against_model(sim);
    AWARDS("verify");
}

/* The cases of the paper's "Test Plan" that concern points and versions. */
static void plan_messages_are_answered_edited_and_deleted(void **state)
{
    (void)state;
    site_open("");
    site_users(1, 2);
    site_ceremony(1);
    site_object(10, "LedgerPost", 1, 1.1);
    site_link("'LinkOwner', 1, 10, 1, 1, 0, 1");
    site_object(11, "LedgerPost", 2, 1.2);
    const int64_t reply = site_link("'LinkReply', 10, 11, 2, 1, 0.25, 0.75");
    assert_points(11, 0, 0, 0);
    sql_exec("SELECT rota_awards.approve(1, '{%" PRId64 "}', 1)", reply);
    site_version(12, 10, 1.3);

    /* The second user sees the edit, and whatever they give it goes to the original. */
    assert_near(site_number(AWARDS("show", "10", "--json"), "latest_version"), 12, 0);
    site_link("'LinkOpinion', 2, 12, 2, 2, 0, 2, 'U'");
    site_object(13, "LedgerPost", 1, 1.4);
    site_link("'LinkReply', 11, 13, 1, 1, 0.5, 0.5, approved_parent => true");
    sql_exec("SELECT rota_awards.delete(1, objects => '{12}')");

    assert_points(10, 2, 1.25, 0);
    assert_points(11, 0, 1.25, 0);
    assert_sql("SELECT id, deleted, is_latest_version, has_owners, current_up_points "
               "FROM ledger_bases WHERE original_id = 10 ORDER BY id",
               "10|t|f|t|2\n12|f|t|f|0");
    AWARDS("verify");
}

static void plan_media_cost_points_until_they_run_out(void **state)
{
    (void)state;
    site_open("");
    site_users(1, 1);
    site_ceremony(1);
    site_object(10, "LedgerPost", 1, 1.1);
    for (int id = 11; id <= 13; id++)
        site_object(id, "LedgerMedia", 1, 1.1);
    site_link("'LinkMedia', 10, 11, 1, 2, 0, 2");
    site_link("'LinkMedia', 10, 12, 1, 7, 0, 7");
    const char *video = "SELECT rota_awards.add_link('LinkMedia', 10, 13, 1, 7, 0, 7)";
    assert_string_equal(site_refusal(server_db(), video),
                        "RA001 object 1 cannot afford 7 points: up minus down is 1, and the "
                        "remaining entitlement is 1");
    assert_sql("SELECT child_id FROM link_bases ORDER BY id", "11\n12");
    site_ceremony(2);
    sql_exec("%s", video);
    assert_points(1, 3.97, 0, 0);
}

static void plan_a_message_in_two_categories_is_paid_for_twice(void **state)
{
    (void)state;
    site_open("");
    site_users(1, 1);
    site_ceremony(1);
    for (int id = 20; id <= 22; id++)
        site_object(id, "LedgerSubgroup", 1, 1.1);
    site_object(10, "LedgerPost", 1, 1.1);
    for (int id = 21; id <= 22; id++) {
        site_link("'LinkSubgroup', 20, %d, 1, 1, 0.5, 0.5", id);
        site_link("'LinkGroupContent', %d, 10, 1, 1, 0.25, 0.75", id);
    }
    assert_points(1, 6, 0, 0);
    assert_points(10, 0, 1.5, 0);
    assert_points(20, 0, 1, 0);
    assert_points(21, 0, 0.75, 0);
}

static void plan_users_rate_each_other_between_ceremonies(void **state)
{
    (void)state;
    site_open("");
    site_users(1, 2);
    site_ceremony(1);
    site_link("'LinkOpinion', 1, 2, 1, 3, 0, 3, 'U'");
    site_link("'LinkOpinion', 2, 1, 2, 4, 0, 4, 'D'");
    assert_points(1, 7, 0, 4);
    assert_points(2, 9, 0, 0);
    site_ceremony(2);
    assert_points(1, 16.79, 0, 3.88);
    assert_points(2, 18.73, 0, 0);
    AWARDS("verify");
}

/*
 * The rest use the figures of Rating Stone's own later tests, under the names that docs/awards.md
 * lists. That site has no base entitlement and pays bonuses into meh, so up + meh is compared.
 */
#define NO_BASE "entitlement: {base: 0}"
#define assert_total(id, expected)                                                                 \
    assert_near(sql_double("SELECT up + meh FROM rota_awards.points WHERE id = %d", (id)),         \
                (expected), 1e-9)

static void import_boost(int child, double boost, char direction, int ceremony)
{
    sql_exec("UPDATE link_bases SET rating_points_boost_child = %g, rating_direction = '%c', "
             "rating_ceremony = %d WHERE id = %" PRId64,
             boost, direction, ceremony, site_import_link("LinkReply", 0, child, 0));
}

static void upstream_fading_and_links_from_the_future(void **state)
{
    (void)state;
    site_open("");
    for (int id = 101; id <= 105; id++)
        site_object(id, "LedgerPost", 0, 0);
    sql_exec("UPDATE ledger_bases SET current_up_points = 3.3, current_meh_points = 2.2, "
             "current_down_points = 1.1, current_ceremony = 0 WHERE id = 101");
    /* A direction for each end takes a link for each end. */
    import_boost(103, 0.2, 'M', 1);
    import_boost(104, 0.7, 'U', 1);
    import_boost(103, 0.3, 'U', 2);
    import_boost(105, 1.6, 'D', 2);

    assert_points(103, 0, 0, 0);
    assert_near(site_number(AWARDS("show", "103", "--json"), "meh"), 0, 0);
    site_ceremony(1);
    assert_points(103, 0, 0.2, 0);
    site_ceremony(2);
    assert_points(103, 0.3, 0.194, 0);
    assert_sql("SELECT current_down_points FROM ledger_bases WHERE id = 101", "1.1");
    assert_points(101, 3.10497, 2.06998, 1.03499);
    site_ceremony(3);
    for (int pass = 0; pass < 2; pass++) {
        assert_points(103, 0.291, 0.18818, 0);
        assert_points(104, 0.65863, 0, 0);
        assert_points(105, 0, 0, 1.552);
        AWARDS("replay");
    }
}

static void upstream_bonuses_start_accumulate_and_are_capped(void **state)
{
    (void)state;
    site_open(NO_BASE);
    site_object(100, "LedgerPost", 0, 0);
    site_users(20, 22);
    site_link("'LinkHomeGroup', 20, 100, 0, 1, 0.5, 0.5");
    sql_exec("UPDATE ledger_bases SET current_meh_points = 10, current_ceremony = 0 WHERE id = 21;"
             "UPDATE link_bases SET rating_ceremony = 1 WHERE id = %" PRId64,
             site_import_link("LinkBonus", 100, 21, 10));
    sql_exec("SELECT rota_awards.add_link('LinkBonus', 100, 22, 0, number1 => n) "
             "FROM unnest(ARRAY[-10, 60, 70]) AS n");

    site_ceremony(1);
    site_link("'LinkBonus', 100, 20, 0, 2, 1, 1, number1 => 10");
    assert_total(20, 1.485);
    assert_total(21, 9.7);
    assert_near(site_remaining(21), 0, 0);
    assert_total(22, 100);
    assert_near(site_remaining(22), 100, 0);
    site_ceremony(2);
    assert_total(20, 11.44045);
    assert_total(21, 19.409);
    site_ceremony(3);
    assert_total(20, 21.0972365);
    assert_total(21, 28.82673);
    AWARDS("replay");
    assert_total(20, 21.0972365);
    assert_total(21, 19.7);
    assert_near(site_remaining(21), 10, 0);
}

static void upstream_bonuses_are_deleted_and_restored(void **state)
{
    (void)state;
    site_open(NO_BASE);
    site_object(101, "LedgerPost", 0, 0);
    site_users(20, 20);
    site_import_ceremonies(1, 2);
    site_link("'LinkBonus', 101, 20, 0, 1, 0.5, 0.5, number1 => 1");
    assert_total(20, 0.5);
    site_ceremony(3);
    assert_total(20, 1.485);
    site_ceremony(4);
    assert_total(20, 2.44045);
    sql_exec("SELECT rota_awards.delete(0, '{1}')");
    assert_total(20, 0);
    site_link("'LinkBonus', 101, 20, 0, 1, number1 => 3");
    site_ceremony(5);
    assert_total(20, 3);
    site_ceremony(6);
    assert_total(20, 5.91);
    sql_exec("SELECT rota_awards.delete(0, '{2}')");
    assert_total(20, 0);
    sql_exec("SELECT rota_awards.undelete(0, '{1}')");
    assert_total(20, 4.266219405);
    site_ceremony(7);
    assert_total(20, 5.13823282285);
    AWARDS("verify");
}

static void upstream_points_expire_on_time(void **state)
{
    (void)state;
    static const struct {
        int ceremony;
        double one_point;
        const char *survivors;
    } steps[] = {{143, 0.012833880764, "100\n101"}, {144, 0.012448864341, "100\n101"},
                 {151, 0.010058468825, "100\n101"}, {152, 0.00975671476, "100"},
                 {226, .survivors = "100"},         {227, .survivors = ""}};
    site_open("");
    site_object(100, "LedgerPost", 0, 0);
    site_object(101, "LedgerPost", 0, 0);
    import_boost(100, 10, 'M', 0);
    import_boost(101, 1, 'M', 0);
    for (size_t i = 0; i < ARRAY_LEN(steps); i++) {
        site_import_ceremonies(i ? steps[i - 1].ceremony + 1 : 1, steps[i].ceremony);
        if (steps[i].one_point > 0)
            assert_total(101, steps[i].one_point);
        AWARDS("collect");
        assert_sql("SELECT id FROM ledger_bases WHERE type = 'LedgerPost' ORDER BY id",
                   steps[i].survivors);
    }
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        SHARED_SERVER_TEST(random_histories_agree_with_a_replay_and_a_model),
        SHARED_SERVER_TEST(plan_messages_are_answered_edited_and_deleted),
        SHARED_SERVER_TEST(plan_media_cost_points_until_they_run_out),
        SHARED_SERVER_TEST(plan_a_message_in_two_categories_is_paid_for_twice),
        SHARED_SERVER_TEST(plan_users_rate_each_other_between_ceremonies),
        SHARED_SERVER_TEST(upstream_fading_and_links_from_the_future),
        SHARED_SERVER_TEST(upstream_points_expire_on_time),
        SHARED_SERVER_TEST(upstream_bonuses_start_accumulate_and_are_capped),
        SHARED_SERVER_TEST(upstream_bonuses_are_deleted_and_restored),
    };
    test_select(argc, argv);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
