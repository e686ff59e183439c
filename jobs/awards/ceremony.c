/*
 * The `ceremony` command, which fades the users' points and gives out the week's entitlements.
 *
 * It writes only users and objects with a stale cache; everything else fades when it is next read.
 * So it needs no replay, and is a few statements in one transaction.
 */
#include "common/base/log.h"
#include "common/text/tojson.h"
#include "jobs/awards/ceremony/week.h"
#include "jobs/awards/commands.h"
#include "jobs/awards/site_lock.h"
#include "jobs/awards/site_sql.h"
#include "jobs/awards/table_checks.h"

#include <inttypes.h>

typedef struct {
    Job *job;
    Timestamp date;
    Timestamp previous_date; /* of the latest ceremony, or TIMESTAMP_NONE */
    int64_t number;
    bool already_held; /* if so, `number` is that of the earlier ceremony */
    int64_t users;
    int64_t recomputed;
    int64_t anniversaries;
} Ceremony;

/* Sets the date and the number, and finds out whether that week has had its ceremony. */
static bool choose_number_and_date(Db *db, Ceremony *ceremony, Error *err)
{
    PGresult *clock = db_query(db, "SELECT clock_timestamp()", DB_NO_ARGS, err);
    if (!clock)
        return false;
    const Timestamp now = db_time(clock, 0, 0);
    PQclear(clock);
    ceremony->date = now;
    cli_read(&ceremony->job->args, "date", &ceremony->date);

    PGresult *held = db_query(db,
                              "SELECT max(number), max(created_at), max(number) FILTER (WHERE "
                              "created_at >= $1::timestamptz AND created_at < $1 + interval '7d') "
                              "FROM rota_awards.ceremonies",
                              DB_ARGS(DB_TIME(week_start(ceremony->date))), err);
    if (!held)
        return false;
    const int64_t latest = db_int(held, 0, 0);
    ceremony->previous_date = db_time(held, 0, 1);
    ceremony->already_held = db_text(held, 0, 2) != NULL;
    ceremony->number = ceremony->already_held ? db_int(held, 0, 2) : latest + 1;
    PQclear(held);
    if (ceremony->already_held)
        return true;

    if (ceremony->date < ceremony->previous_date) {
        error_set(err, ERROR_FAILED,
                  "cannot hold a ceremony for %s: ceremony %" PRId64 " was for a later week, %s",
                  week_name(ceremony->date).text, latest, week_name(ceremony->previous_date).text);
        return error_hint(err, "ceremonies go forward only; a week that was missed stays missed");
    }
    /* A day's grace allows for a time zone, or for a scheduler whose clock is ahead. */
    if (week_start(ceremony->date) <= now + DAY || cli_has(&ceremony->job->args, "force"))
        return true;
    error_set(err, ERROR_USAGE,
              "--date: %s has not begun, and its ceremony would bar every week before it",
              week_name(ceremony->date).text);
    return error_hint(err, "correct the date, or pass --force");
}

static bool count_users(Db *db, Ceremony *ceremony, Error *err)
{
    const AwardsConfig *config = ceremony->job->config;
    const char *due = arena_printf(&ceremony->job->arena, "SELECT count(*) FROM (%s) AS due",
                                   job_sql(ceremony->job, "ceremony/anniversaries"));
    return db_query_int(db,
                        "SELECT count(*) FROM rota_awards.users "
                        "WHERE id <> $1 AND created_at < $2::timestamptz",
                        DB_ARGS(DB_INT(config->root_id), DB_TIME(ceremony->date)), &ceremony->users,
                        err) &&
           db_query_int(db, due,
                        DB_ARGS(DB_TIME(ceremony->date), DB_TIME(ceremony->previous_date),
                                DB_INT(config->anniversary.active_posts)),
                        &ceremony->anniversaries, err);
}

static bool insert_was_skipped(const Job *job, const char *what, Error *err)
{
    const AwardsConfig *config = job->config;
    error_set(err, ERROR_FAILED, "a trigger or rule of table %s or %s skipped the insert of %s",
              config->tables[TABLE_LEDGER_BASES], config->tables[TABLE_LINK_BASES], what);
    return error_hint(err, "nothing was written; make it let the writes of this role through");
}

static bool record_ceremony(Db *db, const Ceremony *ceremony, int64_t *id, Error *err)
{
    PGresult *row = db_query(db, job_sql(ceremony->job, "ceremony/record"),
                             DB_ARGS(DB_INT(ceremony->number), DB_TIME(ceremony->date)), err);
    if (!row)
        return false;
    const bool inserted = PQntuples(row) == 1;
    *id = inserted ? db_int(row, 0, 0) : 0;
    PQclear(row);
    return inserted || insert_was_skipped(ceremony->job, "the ceremony", err);
}

static bool give_bonuses(Db *db, const Ceremony *ceremony, Error *err)
{
    Job *job = ceremony->job;
    const AnniversaryConfig *rules = &((const AwardsConfig *)job->config)->anniversary;
    const char *give =
        arena_printf(&job->arena, "WITH due AS (%s) %s", job_sql(job, "ceremony/anniversaries"),
                     job_sql(job, "ceremony/bonuses"));
    int64_t given = 0;
    if (!db_run(db, job_sql(job, "ceremony/categories"),
                DB_ARGS(DB_TIME(ceremony->date), DB_INT(ceremony->number)), NULL, err) ||
        !db_run(db, give,
                DB_ARGS(DB_TIME(ceremony->date), DB_TIME(ceremony->previous_date),
                        DB_INT(rules->active_posts), DB_INT(ceremony->number),
                        DB_INT(rules->active_bonus), DB_INT(rules->quiet_bonus),
                        DB_INT(rules->idle_bonus)),
                &given, err))
        return false;
    return given == ceremony->anniversaries || insert_was_skipped(job, "an anniversary bonus", err);
}

static bool write_ceremony(Db *db, const Ceremony *ceremony, const char *stale_ids, Error *err)
{
    Job *job = ceremony->job;
    const ShortText number = db_format_int(ceremony->number);
    const ShortText date = timestamp_format(ceremony->date);
    int64_t id = 0;
    return db_exec(db, "SELECT rota_awards.skip_used_ids()", err) &&
           record_ceremony(db, ceremony, &id, err) &&
           db_run(db, job_sql(job, "ceremony/award"), DB_ARGS(number.text, date.text), NULL, err) &&
           db_run(db, "SELECT rota_awards.recompute($1, $2)", DB_ARGS(stale_ids, number.text), NULL,
                  err) &&
           db_run(db, job_sql(job, "ceremony/check"), DB_ARGS(number.text), NULL, err) &&
           (!ceremony->anniversaries || give_bonuses(db, ceremony, err)) &&
           db_run(db, job_sql(job, "ceremony/finish"), DB_ARGS(DB_INT(id)), NULL, err) &&
           site_lock_expire_snapshots(db, err);
}

static bool hold(Db *db, void *context, Error *err)
{
    Ceremony *ceremony = context;
    if (!choose_number_and_date(db, ceremony, err))
        return false;
    if (ceremony->already_held)
        return true;
    if (!table_checks_run(ceremony->job, "points", err) ||
        !table_checks_ids(ceremony->job, TABLE_LEDGER_BASES, err))
        return false;

    /*
     * Statistics from before a replay say that every cache is stale. The planner would believe
     * them, and read the whole table.
     */
    if (!db_exec(db, "SET LOCAL enable_seqscan = off", err) || !count_users(db, ceremony, err))
        return false;
    PGresult *stale = db_query(db, job_sql(ceremony->job, "ceremony/stale"),
                               DB_ARGS(DB_INT(ceremony->number)), err);
    if (!stale)
        return false;
    ceremony->recomputed = db_int(stale, 0, 1);
    const bool ok =
        ceremony->job->dry_run || write_ceremony(db, ceremony, db_text(stale, 0, 0), err);
    PQclear(stale);
    return ok;
}

static void report(Job *job, const Ceremony *ceremony)
{
    const ShortText week = week_name(ceremony->date);
    if (!ceremony->already_held && !ceremony->users)
        log_warn("no user was created before this ceremony; if the site has users, check "
                 "user_types in the settings, and then run init and replay");
    job_set_count(job, "ceremony", ceremony->number);
    job_set(job, "week", tojson_text(week.text));
    job_set(job, "already_held", json_boolean(ceremony->already_held));
    job_set_count(job, "users", ceremony->users);
    job_set_count(job, "recomputed", ceremony->recomputed);
    job_set_count(job, "anniversaries", ceremony->anniversaries);
    if (ceremony->already_held)
        job_summary(job, "nothing to do: %s already had ceremony %" PRId64, week.text,
                    ceremony->number);
    else
        job_summary(job, "%s ceremony %" PRId64 " for %s: %s entitled, %s, %s recomputed",
                    job->dry_run ? "would hold" : "held", ceremony->number, week.text,
                    text_quantity(ceremony->users, "user", "users").text,
                    text_quantity(ceremony->anniversaries, "anniversary", "anniversaries").text,
                    text_quantity(ceremony->recomputed, "object", "objects").text);
}

static bool run_ceremony(Job *job, Error *err)
{
    Ceremony ceremony = {.job = job};
    if (!site_sql_open(job, true, err) ||
        !site_lock_transaction(job, SITE_LOCK, hold, &ceremony, err))
        return false;
    report(job, &ceremony);
    return true;
}

static const Option options[] = {
    {"date", "TIME", "when the ceremony is held; by default, now", {VALUE_TIME}},
    {"force", .help = "hold it even for a week that has not begun"},
    {0},
};

const JobCommand awards_ceremony_command = {
    .command =
        {"ceremony", .summary = "Fade everyone's points and give out the week's",
         .details =
             "An ISO week, in UTC, has one ceremony: asking for a second does "
             "nothing.\nA week before the latest ceremony's is refused, and so is a future one.",
         .options = {options}},
    .run = run_ceremony,
    .writes = true,
};
