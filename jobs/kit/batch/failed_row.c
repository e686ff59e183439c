#include "jobs/kit/batch/failed_row.h"

enum {
    /* Even the largest page that PostgreSQL can be built with holds fewer rows. */
    MOST_ROWS_IN_A_PAGE = 2048,
};

typedef struct {
    BatchSession *session;
    const Partition *part;
    const Tid *rows;
} Search;

/* Repeats the statement on the first `count` rows of the search. */
typedef bool Repeat(const Search *search, size_t count, Error *err);

static bool repeat_listing(const Search *search, size_t count, Error *err)
{
    const Tid end = search->rows[0] + count;
    Buf from = {0};
    Buf to = {0};
    const bool ok = batch_session_execute(
        search->session, search->part->list,
        DB_ARGS(tids_format(search->rows, 1, &from), tids_format(&end, 1, &to)), err);
    buf_free(&from);
    buf_free(&to);
    return ok;
}

/* The update is rolled back, so deferred constraints must be checked at once. */
static bool repeat_update(const Search *search, size_t count, Error *err)
{
    Db *db = search->session->db;
    Buf array = {0};
    const bool ok = db_exec(db, "BEGIN; SET CONSTRAINTS ALL IMMEDIATE", err) &&
                    db_run(db, search->part->slice,
                           DB_ARGS(tids_format(search->rows, count, &array), NULL), NULL, err);
    db_rollback(db);
    buf_free(&array);
    return ok;
}

static void name_row(const Search *search, Tid row, Error *err)
{
    Error ignored;
    Buf array = {0};
    PGresult *name = batch_session_query(search->session, search->part->name_rows,
                                         DB_ARGS(tids_format(&row, 1, &array)), &ignored);
    if (name && PQntuples(name) == 1) {
        error_prefix(err, "in row %.300s of %s", db_text(name, 0, 0), search->part->name);
        if (!*err->hint)
            error_hint(err, "correct that row or leave it out, and run this again");
    }
    PQclear(name);
    buf_free(&array);
}

/*
 * Looks for the shortest run of leading rows that fails, and names its last row. Trying each half
 * alone would miss an error that takes two rows, such as a duplicate key.
 */
static void find_row(const Search *search, Repeat *repeat, size_t count, Error *err)
{
    Error found;
    if (!batch_session_is_row_error(err) || !repeat(search, 0, &found) ||
        repeat(search, count, &found))
        return;
    size_t passing = 0;
    size_t failing = count;
    while (batch_session_is_row_error(&found) && failing - passing > 1) {
        const size_t middle = passing + (failing - passing) / 2;
        if (repeat(search, middle, &found))
            passing = middle;
        else
            failing = middle;
    }
    if (!batch_session_is_row_error(&found))
        return;
    *err = found;
    name_row(search, search->rows[passing], err);
}

void failed_row_name_in_page(BatchSession *session, const Partition *part, int64_t page, Error *err)
{
    TidList rows = {0};
    for (int item = 1; item <= MOST_ROWS_IN_A_PAGE; item++)
        tids_add(&rows, tid_make(page, item));
    find_row(&(Search){session, part, rows.items}, repeat_listing, rows.count, err);
    tids_free(&rows);
}

void failed_row_name_in_update(BatchSession *session, const Partition *part, const Tid *rows,
                               size_t count, Error *err)
{
    find_row(&(Search){session, part, rows}, repeat_update, count, err);
}
