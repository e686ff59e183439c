#include "jobs/votes/tables/votes_tables.h"

#include "common/base/log.h"
#include "jobs/kit/row_security.h"
#include "jobs/votes/config/votes_config.h"

#include <math.h>
#include <string.h>

#define SPELLING_HINT "set tables.votes.upvote in jobs/votes.yaml to the value of an upvote"

/* The names that the settings give for one table. */
typedef struct {
    const char *section;
    const char *name;
    const char *integers[TABLES_MOST_INTEGERS + 1]; /* NULL-terminated */
    const char *score;                              /* NULL if it has none */
} NamedTable;

bool votes_tables_open(Job *job, Error *err)
{
    Arena *arena = &job->arena;
    const VotesConfig *config = job->config;
    const VotesTable *votes = &config->tables.votes;
    const SummaryTable *summary = &config->tables.summary;
    const SimilarTable *similar = &config->tables.similar;
    const SqlPiece names[] = {
        {"votes", sql_quote_table(arena, votes->table)},
        {"votes.user", sql_quote_name(arena, votes->user)},
        {"votes.group", sql_quote_name(arena, votes->group)},
        {"votes.type", sql_quote_name(arena, votes->type)},
        {"votes.time", sql_quote_name(arena, votes->time)},
        /* COPY takes no parameters. A literal takes on the column's type, whichever that is. */
        {"upvote", sql_quote_text(arena, votes->upvote)},
        {"summary", sql_quote_table(arena, summary->table)},
        {"summary.group", sql_quote_name(arena, summary->group)},
        {"summary.ups", sql_quote_name(arena, summary->ups)},
        {"summary.total", sql_quote_name(arena, summary->total)},
        {"summary.score", sql_quote_name(arena, summary->score)},
        {"similar", sql_quote_table(arena, similar->table)},
        {"similar.group", sql_quote_name(arena, similar->group)},
        {"similar.rank", sql_quote_name(arena, similar->rank)},
        {"similar.similar_group", sql_quote_name(arena, similar->similar_group)},
        {"similar.ups", sql_quote_name(arena, similar->ups)},
        {"similar.total", sql_quote_name(arena, similar->total)},
        {"similar.score", sql_quote_name(arena, similar->score)},
        {0},
    };
    job->names = arena_copy(arena, names, ARRAY_LEN(names), sizeof *names);
    return db_exec(job->db, job_sql(job, "session"), err);
}

static bool hint_at_settings(const NamedTable *table, Error *err)
{
    const bool no_table = error_is_sqlstate(err, "42P01");
    if (!no_table && !error_is_sqlstate(err, "42703"))
        return false;
    err->kind = ERROR_USAGE;
    if (no_table)
        error_set(err, ERROR_USAGE, "table %s does not exist", table->name);
    else
        error_prefix(err, "table %s", table->name);
    return error_hint(err, "%sput your own names under tables.%s in jobs/votes.yaml; case counts",
                      no_table ? "run \"rota-votes init\", or " : "", table->section);
}

static bool refuse_type(const NamedTable *table, const char *column, const char *types, Error *err)
{
    error_set(err, ERROR_USAGE, "column \"%s\" of %s is not %s", column, table->name, types);
    return error_hint(err, "change its type, or name another under tables.%s in jobs/votes.yaml",
                      table->section);
}

static double score_tolerance(ColumnType type, int modifier)
{
    const double digits_in_transit = 1e-12; /* PHP prints 14 digits, and numeric takes 15 */
    if (type == TYPE_REAL)
        return 1e-7;
    if (type != TYPE_NUMERIC || modifier < 0)
        return digits_in_transit;
    const int scale = (((modifier - 4) & 0x7ff) ^ 0x400) - 0x400; /* 11 bits, with a sign */
    return 0.5 * pow(10, -scale) + digits_in_transit;
}

static bool read_types(const NamedTable *table, const PGresult *empty, TableShape *shape,
                       Error *err)
{
    int column = 0;
    for (; table->integers[column]; column++) {
        const ColumnType type = shape->integers[column] = PQftype(empty, column);
        if (type != TYPE_SMALLINT && type != TYPE_INTEGER && type != TYPE_BIGINT)
            return refuse_type(table, table->integers[column], "smallint, integer or bigint", err);
    }
    if (!table->score)
        return true;
    shape->score = PQftype(empty, column);
    shape->score_tolerance = score_tolerance(shape->score, PQfmod(empty, column));
    if (shape->score != TYPE_REAL && shape->score != TYPE_DOUBLE && shape->score != TYPE_NUMERIC)
        return refuse_type(table, table->score, "real, double precision or numeric", err);
    return true;
}

static bool check_table(Job *job, const NamedTable *table, TableShape *shape, Error *err)
{
    Arena *arena = &job->arena;
    const char *quoted = sql_quote_table(arena, table->name);
    const char *select = "SELECT";
    for (const char *const *column = table->integers; *column; column++)
        select = arena_printf(arena, "%s %s,", select, sql_quote_name(arena, *column));
    select = arena_printf(arena, "%s %s FROM %s LIMIT 0", select,
                          table->score ? sql_quote_name(arena, table->score) : "NULL", quoted);

    if (!row_security_check(job, table->name, ROWS_READ, err))
        return false;
    PGresult *empty = db_query(job->db, select, DB_NO_ARGS, err);
    if (!empty)
        return hint_at_settings(table, err);
    *shape = (TableShape){0};
    const bool ok = read_types(table, empty, shape, err);
    PQclear(empty);
    if (!ok)
        return false;
    if (!table->score) /* the votes, which are only read */
        return true;

    const char *known[TABLES_MOST_INTEGERS + 2] = {table->score};
    memcpy(known + 1, table->integers, sizeof table->integers);
    return table_extras_read(job->db, arena, table->name, known, &shape->extras, err) &&
           db_query_bool(job->db, job_sql(job, "is_generated"), DB_ARGS(quoted, table->score),
                         &shape->score_is_generated, err);
}

bool votes_tables_check_votes(Job *job, Error *err)
{
    const VotesTable *names = &votes_config_of(job)->tables.votes;
    const NamedTable table = {"votes", names->table, {names->user, names->group}};
    TableShape shape;
    if (!check_table(job, &table, &shape, err))
        return false;
    if (db_exec(job->db, job_sql(job, "check_upvote"), err))
        return true;
    if (!error_is_sqlstate(err, "22"))
        return hint_at_settings(&table, err);
    error_prefix(err, "column \"%s\" of %s", names->type, names->table);
    err->kind = ERROR_USAGE;
    return error_hint(err, SPELLING_HINT);
}

bool votes_tables_check_summary(Job *job, TableShape *shape, Error *err)
{
    const SummaryTable *names = &votes_config_of(job)->tables.summary;
    const NamedTable table = {
        "summary", names->table, {names->group, names->ups, names->total}, names->score};
    return check_table(job, &table, shape, err);
}

bool votes_tables_check_similar(Job *job, TableShape *shape, Error *err)
{
    const SimilarTable *names = &votes_config_of(job)->tables.similar;
    const NamedTable table = {
        "similar",
        names->table,
        {names->group, names->rank, names->similar_group, names->ups, names->total},
        names->score};
    bool lacks_index = false;
    if (!check_table(job, &table, shape, err) ||
        !db_query_bool(job->db, job_sql(job, "find_indexes"),
                       DB_ARGS(sql_quote_table(&job->arena, names->table), names->group, NULL),
                       &lacks_index, err))
        return false;
    if (lacks_index)
        log_warn("no index on %s starts with \"%s\", so all of it is read for each page of lists",
                 names->table, names->group);
    return true;
}

bool votes_tables_plan_counts(Job *job, CountQueries *queries, Error *err)
{
    Arena *arena = &job->arena;
    const VotesTable *names = &votes_config_of(job)->tables.votes;
    PGresult *found =
        db_query(job->db, job_sql(job, "find_indexes"),
                 DB_ARGS(sql_quote_table(arena, names->table), names->group, names->type), err);
    if (!found)
        return false;
    if (db_bool(found, 0, 0))
        log_warn("no index on %s starts with \"%s\", so repairs are slow and hold up voters",
                 names->table, names->group);
    const bool by_index = db_bool(found, 0, 1);
    PQclear(found);

    const char *way = by_index ? "rebuild/count_by_index" : "rebuild/count_by_table";
    queries->every_group =
        job_sql_with(job, way, (const SqlPiece[]){{"is_wanted", "IS NOT NULL"}, {0}});
    queries->some_groups =
        job_sql_with(job, way, (const SqlPiece[]){{"is_wanted", "= ANY ($1::int8[])"}, {0}});
    /*
     * The planner prefers a hash aggregate, but that is slower: it misses the CPU cache for each
     * vote.
     */
    return !by_index || db_exec(job->db, "SET enable_hashagg = off", err);
}

bool votes_tables_check_without_upvotes(Job *job, bool has_votes, const char *at_risk, Error *err)
{
    const VotesTable *names = &votes_config_of(job)->tables.votes;
    const bool must_be_sure = at_risk && !cli_has(&job->args, "force");
    if (!has_votes && must_be_sure) {
        error_set(err, ERROR_FAILED, "%s has no votes, so the run would erase those counted in %s",
                  names->table, at_risk);
        return error_hint(err, "check tables.votes in jobs/votes.yaml, or pass --force");
    }
    if (!has_votes)
        return true;

    PGresult *found = db_query(job->db, job_sql(job, "spellings"), DB_NO_ARGS, err);
    if (!found)
        return false;
    const bool has_upvote = db_bool(found, 0, 0);
    const bool is_misspelt = db_bool(found, 0, 1);
    const bool are_downvotes = db_bool(found, 0, 2);
    const bool ok = has_upvote || (!is_misspelt && (are_downvotes || !must_be_sure));
    if (!ok) {
        error_set(err, ERROR_USAGE, "no vote in %s is \"%s\": column \"%s\" holds %.200s",
                  names->table, names->upvote, names->type, db_text(found, 0, 3));
        error_hint(err, SPELLING_HINT "%s",
                   is_misspelt ? "" : ", or pass --force if all are downvotes");
    } else if (!has_upvote) {
        log_warn("no vote in %s is \"%s\", so all count as downvotes", names->table, names->upvote);
    }
    PQclear(found);
    return ok;
}
