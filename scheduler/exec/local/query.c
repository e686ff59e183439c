#include "scheduler/exec/local/query.h"

#include "common/base/file.h"
#include "common/base/log.h"
#include "common/base/map.h"
#include "common/base/stop.h"
#include "common/db/db.h"
#include "common/db/protocol.h"
#include "common/text/tojson.h"

#include <float.h>
#include <stdio.h>
#include <string.h>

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

static bool take_result(Rows *rows, PGresult *result, Error *err)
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
    if (status == PGRES_SINGLE_TUPLE)
        return add_row(rows, result, err);
    if (*PQcmdStatus(result))
        fprintf(stderr, "%s\n", PQcmdStatus(result));
    return true;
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

static bool execute(Db *db, const TrySpec *spec, Rows *rows, Error *err)
{
    PGconn *conn = db_handle(db);
    const TextList *values = &spec->parameters;
    /* Only a query without parameters may hold several statements. */
    const int sent = values->count ? PQsendQueryParams(conn, spec->sql, (int)values->count, NULL,
                                                       values->items, NULL, NULL, 0)
                                   : PQsendQuery(conn, spec->sql);
    PQsetSingleRowMode(conn);
    if (!db_sent(db, sent, err))
        return false;
    for (;;) {
        PGresult *result = NULL;
        if (!db_next_result(db, &result, err))
            return false;
        if (!result)
            break;
        const bool ok = db_check_result(db, result, err) && take_result(rows, result, err);
        if (!ok)
            prefix_line_number(spec->sql, result, err);
        PQclear(result);
        if (!ok)
            return false;
    }
    if (PQtransactionStatus(conn) == PQTRANS_IDLE)
        return true;
    error_set(err, ERROR_FAILED, "the SQL left a transaction open, which was rolled back");
    return error_hint(err, "end it with COMMIT");
}

static bool write_rows(const TrySpec *spec, const Rows *rows, Error *err)
{
    Arena arena = {0};
    const char *json = arena_printf(&arena, "[%s]", buf_text(&rows->json));
    const bool ok = file_write(spec_output_path(&arena, spec->log_path), json, strlen(json), err);
    arena_free(&arena);
    return ok;
}

int query_run(const TrySpec *spec, QueryReport *report)
{
    Error err;
    Rows rows = {0};
    stop_install();
    log_set_quiet(false);
    Db *db = db_connect_plain(spec->database, &err);
    report->has_connected = db != NULL;
    const bool ok = db && execute(db, spec, &rows, &err) &&
                    (!rows.has_result_set || write_rows(spec, &rows, &err));
    db_close(db);
    buf_free(&rows.json);
    if (!ok)
        report->error = err;
    if (!ok && (report->has_connected || !err.is_shortage))
        log_error(&err);
    /*
     * SQLSTATE class 42 is a mistake in the SQL, which makes a sensor stop waiting. The exception
     * is a missing table (42P01), since that may be what the sensor is waiting for.
     */
    if (!ok && spec->is_sensor && error_is_sqlstate(&err, "42") &&
        !error_is_sqlstate(&err, "42P01"))
        return TRY_CANNOT_RUN_CODE;
    return ok && (!spec->is_sensor || rows.is_true) ? 0 : 1;
}

static bool end_sessions(const TrySpec *spec, Error *err)
{
    Db *db = db_connect(spec->database, err);
    if (!db)
        return false;
    db_set_timeout(db, MINUTE);
    int64_t left = 1;
    bool ok = true;
    while (ok && left) {
        ok = db_query_int(db,
                          "SELECT count(pg_terminate_backend(pid)) FROM pg_stat_activity "
                          "WHERE application_name = $1",
                          DB_ARGS(spec->id), &left, err) &&
             (!left || stop_sleep(5 * MILLISECOND, err));
    }
    db_close(db);
    return ok;
}

const char *query_end_sessions(const TrySpec *spec, const Link *link, Arena *arena)
{
    Error err;
    link_take_connection_slot(link);
    const bool ok = end_sessions(spec, &err);
    link_free_connection_slot(link);
    if (ok)
        return NULL;
    return arena_printf(arena, "cannot check that its queries have ended: %s", err.message);
}
