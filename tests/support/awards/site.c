#include "tests/support/awards/site.h"

#include "common/base/map.h"

#include <inttypes.h>

static void empty_tables(void)
{
    sql_exec("DELETE FROM aux_links; DELETE FROM aux_ledgers; DELETE FROM group_settings;"
             "DELETE FROM link_bases;"
             "UPDATE ledger_bases SET current_up_points = 0, current_meh_points = 0, "
             "current_down_points = 0, current_ceremony = -1, amended_id = NULL, "
             "is_latest_version = true, has_owners = false WHERE id = 0;"
             "DELETE FROM ledger_bases WHERE id <> 0;"
             "DELETE FROM rota_awards.entitlements; DELETE FROM rota_awards.first_flags;"
             "DELETE FROM rota_awards.bonus_categories; DELETE FROM rota_awards.roles;"
             "DELETE FROM rota_awards.marker_ends; DELETE FROM rota_awards.collected_ledger_bases;"
             "DELETE FROM rota_awards.collected_link_bases;"
             "DELETE FROM rota_awards.collected_aux_links;"
             "DELETE FROM rota_awards.collected_aux_ledgers;"
             "SELECT setval('link_bases_id_seq', 1, false)");
}

void site_open(const char *settings)
{
    static uint64_t installed; /* a hash of the last test's settings */
    const uint64_t wanted = map_hash(settings, strlen(settings));
    const bool used = sql_int("SELECT count(to_regclass('ledger_bases'))");
    sandbox_write("rota.yaml", "");
    sandbox_write("jobs/awards.yaml", settings);
    if (used)
        empty_tables();
    if (!used || installed != wanted)
        AWARDS("init");
    installed = wanted;
    sql_exec("SELECT setval('ledger_bases_id_seq', 10000)");
}

Timestamp site_time(double week)
{
    const CivilTime monday = {.year = 2020, .month = 1, .day = 6};
    return timestamp_from_civil(&monday) + llround(week * (double)WEEK);
}

const char *site_date(double week)
{
    return test_printf("%s", timestamp_format(site_time(week)).text);
}

Process *site_ceremony(int week)
{
    return AWARDS("ceremony", "--json", "--date", site_date(week));
}

void site_import_ceremonies(int first, int last)
{
    sql_exec("INSERT INTO ledger_bases (type, creator_id, number1, created_at) "
             "SELECT 'LedgerAwardCeremony', 0, n, timestamp '%s' + n * interval '1 week' "
             "FROM generate_series(%d, %d) AS n",
             site_date(0), first, last);
}

void site_object(int64_t id, const char *type, int64_t creator, double week)
{
    sql_exec("INSERT INTO ledger_bases (id, original_id, type, creator_id, created_at) "
             "VALUES (%" PRId64 ", %" PRId64 ", '%s', %" PRId64 ", '%s')",
             id, id, type, creator, site_date(week));
}

void site_users(int64_t first, int64_t last)
{
    for (int64_t id = first; id <= last; id++)
        site_object(id, "LedgerUser", id, 0);
}

void site_version(int64_t id, int64_t original, double week)
{
    sql_exec("UPDATE ledger_bases SET is_latest_version = false WHERE original_id = %" PRId64 ";"
             "INSERT INTO ledger_bases (id, original_id, type, creator_id, created_at) "
             "SELECT %" PRId64 ", id, type, creator_id, '%s' FROM ledger_bases WHERE id = %" PRId64
             "; UPDATE ledger_bases SET amended_id = %" PRId64 " WHERE id = %" PRId64,
             original, id, site_date(week), original, id, original);
}

int64_t site_link(const char *arguments, ...)
{
    va_list args;
    va_start(args, arguments);
    const char *text = arena_vprintf(test_arena(), arguments, args);
    va_end(args);
    return sql_int("SELECT rota_awards.add_link(%s)", text);
}

int64_t site_import_link(const char *type, int64_t parent, int64_t child, int64_t number1)
{
    return sql_int("INSERT INTO link_bases (type, parent_id, child_id, creator_id, number1, "
                   "approved_parent, approved_child) "
                   "VALUES ('%s', %" PRId64 ", %" PRId64 ", 0, %" PRId64
                   ", true, true) RETURNING id",
                   type, parent, child, number1);
}

void site_import_marker(int id, const char *type, int ends, double week, const char *aux,
                        int64_t target)
{
    site_object(id, type, 0, week);
    sql_exec("UPDATE ledger_bases SET number1 = %d WHERE id = %d;"
             "INSERT INTO %s (parent_id, child_id) VALUES (%d, %" PRId64 ")",
             ends, id, aux, id, target);
}

const char *site_refusal(Db *db, const char *sql)
{
    Error err;
    if (db_exec(db, sql, &err))
        fail_msg("this was not refused: %s", sql);
    return test_printf("%s %s", err.sqlstate, err.message);
}

double site_remaining(int64_t user)
{
    return sql_double("SELECT remaining_entitlement FROM rota_awards.points WHERE id = %" PRId64,
                      user);
}

const char *site_fingerprint(void)
{
    return sql_text(
        "SELECT md5(string_agg(query_to_xml(format('SELECT ctid, * FROM %%I.%%I', schemaname, "
        "tablename), true, false, '')::text, '' ORDER BY tablename)) FROM pg_tables "
        "WHERE schemaname IN ('public', 'rota_awards')");
}

double site_number(Process *process, const char *key)
{
    const json_t *value = json_object_get(process_json(process), key);
    if (!json_is_number(value))
        fail_msg("no number \"%s\" in: %s", key, process->out);
    return json_number_value(value);
}

void site_check_points(int64_t id, double up, double meh, double down, const char *file, int line)
{
    const char *const columns[] = {"up", "meh", "down"};
    const double expected[] = {up, meh, down};
    for (size_t i = 0; i < ARRAY_LEN(columns); i++)
        test_check_near(
            sql_double("SELECT %s FROM rota_awards.points WHERE id = %" PRId64, columns[i], id),
            expected[i], 1e-9, file, line);
}
