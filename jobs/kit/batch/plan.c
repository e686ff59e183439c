#include "jobs/kit/batch/plan.h"

#include "common/db/protocol.h"

/* Puts the user's SQL in brackets. The line break ends any comment at the end of it. */
static const char *bracket(Arena *arena, const char *sql)
{
    return arena_printf(arena, "(%s\n)", sql ? sql : "true");
}

static bool find_table(BatchPlan *plan, BatchSession *session, Error *err)
{
    if (!sql_check_table_name(plan->spec->table, err))
        return false;
    const char *quoted = sql_quote_table(&plan->arena, plan->spec->table);
    PGresult *found = batch_session_query(session, batch_sql("table"), DB_ARGS(quoted), err);
    if (!found) {
        if (error_is_sqlstate(err, "0A")) /* another database */
            err->kind = ERROR_USAGE;
        return false;
    }
    const bool exists = PQntuples(found) == 1;
    const bool is_table = exists && db_bool(found, 0, 1);
    if (is_table) {
        plan->oid = arena_strdup(&plan->arena, db_text(found, 0, 0));
        plan->name = arena_strdup(&plan->arena, db_text(found, 0, 2));
        plan->alias = sql_quote_name(&plan->arena, db_text(found, 0, 3));
        plan->key = arena_strdup(&plan->arena, db_text(found, 0, 4));
        plan->row_type = arena_strdup(&plan->arena, db_text(found, 0, 5));
    }
    PQclear(found);
    if (is_table)
        return true;
    if (exists) {
        error_set(err, ERROR_USAGE, "%s is not a table", quoted);
        return error_hint(
            err, "name the table that holds its rows; update a foreign table on its own server");
    }
    error_set(err, ERROR_USAGE, "table %s does not exist", quoted);
    return error_hint(err, "write it as TABLE or SCHEMA.TABLE; upper and lower case count");
}

/* Returns the column's row in `columns`, or -1 with an error. */
static int find_column(const BatchPlan *plan, const PGresult *columns, const char *name, Error *err)
{
    Suggestion suggestion = {.word = name};
    for (int row = 0; row < PQntuples(columns); row++) {
        if (text_equal(db_text(columns, row, 0), name))
            return row;
        text_suggest(&suggestion, db_text(columns, row, 0));
    }
    error_set(err, ERROR_USAGE, "table %s has no column \"%s\"", plan->name, name);
    if (suggestion.best)
        error_hint(err, "did you mean \"%s\"?", suggestion.best);
    return -1;
}

bool batch_plan_only_reads(const BatchPlan *plan)
{
    return plan->spec->settles && plan->spec->dry_run;
}

static bool mark_as_usage_error(Error *err)
{
    if (error_is_sqlstate(err, "42") || error_is_sqlstate(err, "22") ||
        error_is_sqlstate(err, "0A") || error_is_sqlstate(err, "08P01"))
        err->kind = ERROR_USAGE;
    return false;
}

static bool check_sql(BatchSession *session, const char *sql, DbArgs args, Error *err)
{
    return batch_session_execute(session, sql, args, err) || mark_as_usage_error(err);
}

/* The shell takes the quotes off --set state='new', which leaves the name of a column. */
static bool suggest_quotes(Error *err)
{
    if (error_is_sqlstate(err, "42703") && !*err->hint)
        error_hint(err, "if that is a string, keep its quotes from the shell: \"state='new'\"");
    return false;
}

static bool check_assignment(Arena *arena, BatchSession *session, const char *table,
                             const BatchAssignment *assignment, Error *err)
{
    const char *update = arena_printf(arena, "EXPLAIN UPDATE %s SET %s = %s", table,
                                      sql_quote_name(arena, assignment->column), assignment->sql);
    /* In brackets, "1, b = 2" would be a row, and a text column would take it. */
    const char *alone = arena_printf(arena, "EXPLAIN SELECT CASE WHEN true THEN %s\nEND FROM %s",
                                     assignment->sql, table);
    return (check_sql(session, update, DB_NO_ARGS, err) || suggest_quotes(err)) &&
           (check_sql(session, alone, DB_NO_ARGS, err) ||
            error_hint(err, "give one expression; each column needs a --set of its own"));
}

/*
 * The condition is tried inside CASE, where nothing can follow it: neither LIMIT nor a semicolon.
 */
static bool check_condition(Arena *arena, BatchSession *session, const char *table, Error *err)
{
    const char *condition = session->spec->condition;
    if (check_sql(session,
                  arena_printf(arena, "EXPLAIN SELECT FROM %s WHERE CASE WHEN %s\nTHEN true END",
                               table, condition),
                  DB_NO_ARGS, err))
        return true;
    if (error_is_sqlstate(err, "42601"))
        return error_hint(err, "give the condition alone, without WHERE, LIMIT or a semicolon");
    return suggest_quotes(err);
}

/*
 * Tries the condition and each assignment alone, so that an error can say which is wrong. They are
 * tried without brackets, so that "a) OR (b" fails here and cannot break out of them later.
 */
static bool check_pieces(BatchPlan *plan, BatchSession *session, Error *err)
{
    const BatchSpec *spec = plan->spec;
    Arena *arena = &plan->arena;
    const char *table = arena_printf(arena, "ONLY %s AS %s", plan->name, plan->alias);
    if (spec->condition && !check_condition(arena, session, table, err))
        return error_prefix(err, "in the condition");
    for (const BatchAssignment *a = spec->assignments; a->column; a++)
        if (!check_assignment(arena, session, table, a, err))
            return error_prefix(err, "cannot set \"%s\"", a->column);
    return true;
}

/* Types such as json and box have no equality, or one too loose to say that a value is right. */
static bool is_sortable(Arena *arena, BatchSession *session, const char *type, bool *sortable,
                        Error *err)
{
    const char *sql = arena_printf(arena, "SELECT NULL::%s ORDER BY 1", type);
    *sortable = db_prepare(session->db, sql, err) != NULL;
    return *sortable || error_is_sqlstate(err, "42883");
}

/* Returns a test that the column differs from the expression, cast to the column's type. */
static const char *difference_sql(BatchPlan *plan, BatchSession *session, const PGresult *columns,
                                  const BatchAssignment *assignment, Error *err)
{
    Arena *arena = &plan->arena;
    const int row = find_column(plan, columns, assignment->column, err);
    if (row < 0)
        return NULL;
    const char *type = db_text(columns, row, 1);
    const bool is_string = db_bool(columns, row, 2);
    bool sortable = false;
    if (!is_sortable(arena, session, type, &sortable, err))
        return NULL;

    /* Strings are compared byte by byte, or lower() would be no change to a citext column. */
    const char *as_text = is_string || !sortable ? "::text COLLATE \"C\"" : "";
    return arena_printf(arena, "(%s%s) IS DISTINCT FROM (%s::%s%s)",
                        sql_quote_name(arena, assignment->column), as_text,
                        bracket(arena, assignment->sql), type, as_text);
}

static const char *join(Arena *arena, const char *list, const char *separator, const char *item)
{
    return list ? arena_printf(arena, "%s%s%s", list, separator, item) : item;
}

static void add_to_set(BatchPlan *plan, const BatchAssignment *assignment)
{
    Arena *arena = &plan->arena;
    plan->set = join(arena, plan->set, ", ",
                     arena_printf(arena, "%s = %s", sql_quote_name(arena, assignment->column),
                                  bracket(arena, assignment->sql)));
    sql_array_add(&plan->columns, assignment->column);
}

static bool build_pieces(BatchPlan *plan, BatchSession *session, const PGresult *columns,
                         Error *err)
{
    Arena *arena = &plan->arena;
    const char *differs = NULL;
    const char *cases = NULL;
    for (const BatchAssignment *a = plan->spec->assignments; a->column; a++) {
        const char *test = difference_sql(plan, session, columns, a, err);
        if (!test)
            return false;
        add_to_set(plan, a);
        differs = join(arena, differs, " OR ", test);
        cases = join(arena, cases, " ",
                     arena_printf(arena, "WHEN %s THEN %zu", test, plan->assignment_count++));
        plan->values = join(arena, plan->values, ", ",
                            arena_printf(arena, "%s::text", sql_quote_name(arena, a->column)));
        plan->wanted = join(arena, plan->wanted, ", ",
                            arena_printf(arena, "%s::text", bracket(arena, a->sql)));
    }
    for (const BatchAssignment *a = plan->spec->extras; a && a->column; a++) {
        if (find_column(plan, columns, a->column, err) < 0)
            return false;
        add_to_set(plan, a);
    }

    /* CASE also keeps the expressions from being evaluated for rows that fail the condition. */
    const char *condition = bracket(arena, plan->spec->condition);
    plan->stale = arena_printf(arena, "CASE WHEN %s THEN %s ELSE false END", condition, differs);
    plan->wrong = arena_printf(arena, "CASE WHEN %s THEN CASE %s END END", condition, cases);
    return true;
}

const char *batch_plan_expand(const BatchPlan *plan, Arena *arena, const char *name,
                              const char *table, const char *in_part, const char *follow)
{
    const SqlPiece pieces[] = {
        {"table", arena_printf(arena, "%s AS %s", table, plan->alias)},
        {"relation", table},
        {"alias", plan->alias},
        {"in_part", in_part},
        {"follow", follow},
        {"condition", bracket(arena, plan->spec->condition)},
        {"key", plan->key},
        {"set", plan->set},
        {"stale", plan->stale},
        {"wrong", plan->wrong},
        {"always_check", plan->spec->settles ? "false" : "true"},
        {"row_type", plan->row_type},

        {"values", plan->values},
        {"wanted", plan->wanted},
        {0},
    };
    return sql_expand(arena, batch_sql(name), pieces);
}

bool batch_plan_make(BatchPlan *plan, BatchSession *session, Error *err)
{
    *plan = (BatchPlan){.spec = session->spec};
    if (!find_table(plan, session, err))
        return false;
    PGresult *columns = batch_session_query(session, batch_sql("columns"), DB_ARGS(plan->oid), err);
    const bool ok = columns && build_pieces(plan, session, columns, err);
    PQclear(columns);
    if (!ok)
        return false;
    Arena *arena = &plan->arena;
    plan->trial_check = batch_plan_expand(plan, arena, "trial_check", plan->name, NULL, NULL);
    plan->evaluate_copies =
        batch_plan_expand(plan, arena, "evaluate_copies", plan->name, NULL, NULL);
    return true;
}

bool batch_plan_check_sql(BatchPlan *plan, BatchSession *session, Error *err)
{
    Arena *arena = &plan->arena;
    if (batch_plan_only_reads(plan))
        return true;
    const char *whole = batch_plan_expand(plan, arena, "slice",
                                          arena_printf(arena, "ONLY %s", plan->name), "true", NULL);
    return check_pieces(plan, session, err) &&
           check_sql(session, arena_printf(arena, "EXPLAIN %s", whole), DB_ARGS("{}", NULL), err);
}

void batch_plan_free(BatchPlan *plan)
{
    buf_free(&plan->columns);
    arena_free(&plan->arena);
}
