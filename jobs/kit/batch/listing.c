#include "jobs/kit/batch/listing.h"

#include "jobs/kit/batch/failed_row.h"

#define LONGEST_STATEMENT (250 * MILLISECOND)

/*
 * Chooses how many pages the next statement reads. The time of a single page is allowed on top of
 * the limit, as it may be the fixed cost of a subquery, which smaller statements would only repeat.
 */
static void adjust_statement_size(BatchSession *session, int64_t pages, Duration elapsed,
                                  bool shrink)
{
    if (pages == 1)
        session->listing_floor = elapsed;
    if (shrink)
        session->listing_pages = MAX(pages / 4, 1);
    else if (pages == session->listing_pages &&
             elapsed < LONGEST_STATEMENT / 4 + session->listing_floor * 3 / 2)
        session->listing_pages *= 2;
}

/* A single page has no timeout, so that any expression gets through in the end. */
static Duration choose_timeout(const BatchSession *session, int64_t pages)
{
    return pages > 1 ? LONGEST_STATEMENT + 3 * session->listing_floor : 0;
}

bool listing_read(Listing *listing, BatchSession *session, int64_t most, TidList *rows, Error *err)
{
    PageRanges ranges = {0};
    bool ok = true;
    rows->count = 0;
    while (ok && most > 0) {
        const int64_t share = session->listing_pages ? MIN(session->listing_pages, most) : most;
        const int64_t end = pageset_take(listing->set, listing->page, share, &ranges);
        if (!ranges.from.length) {
            listing->page = end;
            break;
        }
        const int64_t pages = MIN(share, end - listing->page);
        const Duration timeout = choose_timeout(session, pages);
        Duration elapsed = 0;
        PGresult *result = batch_session_query_within(session, listing->part->list,
                                                      DB_ARGS(ranges.from.data, ranges.to.data),
                                                      timeout, &elapsed, err);
        /* Smaller statements also close in on a row that fails, until its page is alone. */
        const bool shrink =
            !result && pages > 1 &&
            (batch_session_timed_out(err, timeout, elapsed) || batch_session_is_row_error(err));
        if (!result && !shrink)
            failed_row_name_in_page(session, listing->part, end - 1, err);
        adjust_statement_size(session, pages, elapsed, shrink);
        if (result) {
            if (!rows->count)
                listing->horizon = db_int(result, 0, 1);
            tids_parse(rows, db_text(result, 0, 0));
            listing->page = end;
            most -= share;
        }
        ok = (result || shrink) && batch_session_pause(session, 0, err);
        PQclear(result);
    }
    page_ranges_free(&ranges);
    return ok;
}
