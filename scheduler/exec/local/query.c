#include "scheduler/exec/local/query.h"

#include "common/base/log.h"
#include "common/base/map.h"
#include "common/base/stop.h"
#include "common/db/db.h"
#include "common/db/protocol.h"
#include "common/text/tojson.h"

#include <float.h>
#include <stdio.h>
#include <string.h>

#define QUERY_CANCELLED "57014"

/* These type OIDs are from PostgreSQL's catalog/pg_type.dat, and never change. */
enum {
    TYPE_BOOL = 16,
    TYPE_INT8 = 20,
    TYPE_INT2 = 21,
    TYPE_INT4 = 23,
    TYPE_JSON = 114,
    TYPE_FLOAT4 = 700,
    TYPE_FLOAT8 = 701,
    TYPE_NUMERIC = 1700,
    TYPE_JSONB = 3802,
};

/* The rows of the latest statement that returned a result set. */
typedef struct {
    Buf json;            /* objects separated by commas, without the brackets */
    bool has_result_set; /* false if no statement has returned one */
    bool is_reading;     /* more rows of the same statement may follow */
    bool is_true;        /* the first cell, as a sensor reads it */
    Error refusal;       /* why the rows cannot be taken; ERROR_NONE if they can */
} Rows;

/* Returns the cell as a JSON value of its own type, or NULL if it is to stay text. */
static json_t *parse_typed(Oid type, const char *text)
{
    switch (type) {
    case TYPE_BOOL:
        return json_boolean(*text == 't');
    case TYPE_NUMERIC:
        /* A number that a double would round stays text. */
        if (strchr(text, '.') && strlen(text) > DBL_DIG + 1)
            return NULL;
        return json_loads(text, JSON_DECODE_ANY, NULL);
    case TYPE_INT2:
    case TYPE_INT4:
    case TYPE_INT8:
    case TYPE_FLOAT4:
    case TYPE_FLOAT8:
    case TYPE_JSON:
    case TYPE_JSONB:
        return json_loads(text, JSON_DECODE_ANY, NULL);
    default:
        return NULL;
    }
}

static bool is_true(const json_t *value, Oid type)
{
    if (json_is_number(value))
        return json_number_value(value) != 0;
    const char *text = json_string_value(value);
    if (text && type == TYPE_NUMERIC) /* such as the 0.00000000000000000000 of an average */
        return text[strspn(text, "0.")];
    if (text)
        return *text && !text_equal(text, "0");
    return !json_is_null(value) && !json_is_false(value);
}

/* This is only a warning: the statement has done its work, and its rows may not be needed. */
static void warn_of_duplicate_columns(const PGresult *result)
{
    Map names = {0};
    for (int column = 0; column < PQnfields(result); column++) {
        if (!map_add(&names, PQfname(result, column), 0)) {
            log_warn("several columns are named \"%s\", and the output keeps only the last; name "
                     "them with AS",
                     PQfname(result, column));
            break;
        }
    }
    map_free(&names);
}

static bool check_size(size_t bytes, Error *err)
{
    if (bytes + strlen("[]") <= TRY_MAX_OUTPUT)
        return true;
    error_set(err, ERROR_FAILED, "the rows take more than %s, the limit of a task's output",
              text_size(TRY_MAX_OUTPUT).text);
    return error_hint(err, "select fewer, or only their count(*)");
}

static bool add_row(Rows *rows, const PGresult *result, Error *err)
{
    /* Check the raw size first, because converting a row takes many times that much memory. */
    size_t bytes = 0;
    for (int column = 0; column < PQnfields(result); column++)
        bytes += (size_t)PQgetlength(result, 0, column);
    if (!check_size(bytes, err))
        return false;

    json_t *row = json_object();
    for (int column = 0; column < PQnfields(result); column++) {
        const char *text = db_text(result, 0, column);
        json_t *value = text ? parse_typed(PQftype(result, column), text) : NULL;
        if (!value)
            value = tojson_text(text);
        if (column == 0 && !rows->json.length)
            rows->is_true = is_true(value, PQftype(result, column));
        json_object_set_new(row, PQfname(result, column), value);
    }
    char *text = json_dumps(row, JSON_COMPACT);
    buf_separate(&rows->json, ",");
    buf_add(&rows->json, text);
    free(text);
    json_decref(row);
    return check_size(rows->json.length, err);
}

static bool take_result(Rows *rows, const PGresult *result, Error *err)
{
    const ExecStatusType status = PQresultStatus(result);
    if (status == PGRES_COPY_IN || status == PGRES_COPY_OUT) {
        error_set(err, ERROR_FAILED, "a sql task cannot COPY from STDIN or to STDOUT");
        return error_hint(err, "run psql from a shell task instead");
    }
    if (status == PGRES_SINGLE_TUPLE || status == PGRES_TUPLES_OK) {
        if (!rows->is_reading) {
            buf_clear(&rows->json);
            rows->is_true = false;
            warn_of_duplicate_columns(result);
        }
        rows->has_result_set = true;
        rows->is_reading = status == PGRES_SINGLE_TUPLE;
    }
    return status != PGRES_SINGLE_TUPLE || add_row(rows, result, err);
}

/* Adds the line number to the error. The server gives a position in characters, not bytes. */
static void prefix_line_number(const char *sql, const PGresult *result, Error *err)
{
    int64_t position = 0;
    const char *given = PQresultErrorField(result, PG_DIAG_STATEMENT_POSITION);
    if (!given || !text_parse_integer(given, &position))
        return;
    int line = 1;
    for (const char *c = sql; *c && position > 1; c++) {
        line += *c == '\n';
        position -= (c[1] & 0xC0) != 0x80;
    }
    error_prefix(err, "line %d of the SQL", line);
}

/* Passes over what a COPY sends. One that wants data from us is made to fail. */
static bool leave_copy(Db *db, const PGresult *result, Error *err)
{
    PGconn *conn = db_handle(db);
    if (PQresultStatus(result) == PGRES_COPY_IN)
        return db_sent(db, PQputCopyEnd(conn, "a sql task has no input"), err);
    for (int got = PQresultStatus(result) == PGRES_COPY_OUT ? 1 : -1; got >= 0;) {
        char *data = NULL;
        got = PQgetCopyData(conn, &data, true);
        PQfreemem(data);
        if (got == 0 && !db_wait(db, err))
            return false;
    }
    return true;
}

/*
 * A statement in a pipeline is not committed until we say so, so refusing its rows undoes it.
 * Otherwise the commit is not ours to withhold: we cancel, and read on to learn which came first.
 */
static bool handle_result(Db *db, Rows *rows, PGresult *result, Error *err)
{
    if (!db_check_result(db, result, err))
        return false;
    if (!rows->refusal.kind && !take_result(rows, result, &rows->refusal)) {
        if (PQpipelineStatus(db_handle(db)) != PQ_PIPELINE_OFF) {
            *err = rows->refusal;
            return false;
        }
        db_cancel(db);
    }
    if (PQresultStatus(result) != PGRES_SINGLE_TUPLE && *PQcmdStatus(result))
        fprintf(stderr, "%s\n", PQcmdStatus(result));
    return leave_copy(db, result, err);
}

static bool read_results(Db *db, const char *sql, Rows *rows, Error *err)
{
    for (;;) {
        PGresult *result = NULL;
        if (!db_next_result(db, &result, err))
            return false;
        if (!result)
            return true;
        const bool is_last = PQresultStatus(result) == PGRES_PIPELINE_SYNC;
        const bool ok = is_last || handle_result(db, rows, result, err);
        if (!ok)
            prefix_line_number(sql, result, err);
        PQclear(result);
        if (!ok || is_last)
            return ok;
    }
}

/*
 * A semicolon in a text or a comment makes this say no, which is always safe. So does a $1 that has
 * no value, for which the server has the clearer message in a plain query.
 */
static bool is_one_statement(const TrySpec *spec)
{
    const char *end = strchrnul(spec->sql, ';');
    return spec->parameters.count || (!end[strspn(end, "; \t\r\n")] && !strstr(spec->sql, "$1"));
}

static bool execute_one(Db *db, const TrySpec *spec, Rows *rows, Error *err)
{
    PGconn *conn = db_handle(db);
    const TextList *values = &spec->parameters;
    const bool sent =
        PQenterPipelineMode(conn) &&
        PQsendQueryParams(conn, spec->sql, (int)values->count, NULL, values->items, NULL, NULL, 0);
    PQsetSingleRowMode(conn);
    return db_sent(db, sent && PQsendFlushRequest(conn), err) &&
           read_results(db, spec->sql, rows, err) && stop_check(err) &&
           db_sent(db, PQpipelineSync(conn), err) && read_results(db, spec->sql, rows, err);
}

static bool execute_several(Db *db, const TrySpec *spec, Rows *rows, Error *err)
{
    const int sent = PQsendQuery(db_handle(db), spec->sql);
    PQsetSingleRowMode(db_handle(db));
    return db_sent(db, sent, err) && read_results(db, spec->sql, rows, err);
}

static bool execute(Db *db, const TrySpec *spec, Rows *rows, Error *err)
{
    if (!(is_one_statement(spec) ? execute_one : execute_several)(db, spec, rows, err)) {
        if (rows->refusal.kind && error_is_sqlstate(err, QUERY_CANCELLED))
            *err = rows->refusal;
        else if (err->kind == ERROR_CONNECTION && !*err->sqlstate)
            error_hint(err, "the server may have committed it, so look before you run it again");
        return false;
    }
    if (PQtransactionStatus(db_handle(db)) == PQTRANS_IDLE)
        return true;
    error_set(err, ERROR_FAILED, "the SQL left a transaction open, which was rolled back");
    return error_hint(err, "end it with COMMIT");
}

static void report_success(const TrySpec *spec, const Rows *rows, QueryReport *report)
{
    if (rows->refusal.kind)
        report->error = rows->refusal;
    else if (rows->has_result_set)
        snprintf(report->rows, sizeof report->rows, "[%s]", buf_text(&rows->json));
    report->exit_code = spec->is_sensor && !rows->is_true ? 1 : 0;
    report->is_settled = report->has_committed = true;
}

static void report_failure(const TrySpec *spec, const Error *err, QueryReport *report)
{
    report->error = *err;
    report->is_settled = err->kind == ERROR_FAILED && *err->sqlstate;
    /*
     * SQLSTATE class 42 is a mistake in the SQL, which makes a sensor stop waiting. The exception
     * is a missing table (42P01), since that may be what the sensor is waiting for.
     */
    const bool is_mistake = error_is_sqlstate(err, "42") && !error_is_sqlstate(err, "42P01");
    report->exit_code = spec->is_sensor && is_mistake ? TRY_CANNOT_RUN_CODE : 1;
    /* A try that has to wait for a connection leaves no log. */
    if (report->has_connected || !err->is_shortage)
        log_error(err);
}

int query_run(const TrySpec *spec, QueryReport *report)
{
    Error err;
    Rows rows = {0};
    stop_install();
    log_set_quiet(false);
    Db *db = db_connect_plain(spec->database, &err);
    report->has_connected = db != NULL;
    if (db && execute(db, spec, &rows, &err))
        report_success(spec, &rows, report);
    else
        report_failure(spec, &err, report);
    db_close(db);
    buf_free(&rows.json);
    return report->exit_code;
}
