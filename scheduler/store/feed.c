#include "scheduler/store/feed.h"

#include <string.h>

void feed_announce_run(Transaction *tx, int64_t run_id)
{
    transaction_write(tx, "SELECT " FEED_NOTIFY("concat_ws(' ', 'runs', $1::bigint)"),
                      DB_ARGS(run_id == FEED_ANY_RUN ? NULL : DB_INT(run_id)));
}

static Change parse(const char *payload)
{
    Change change = {text_equal(payload, "slots") ? CHANGE_SLOTS : CHANGE_RUN, FEED_ANY_RUN};
    if (text_equal(payload, "deleted"))
        change.kind = CHANGE_DELETION;
    if (text_starts_with(payload, "runs "))
        text_parse_integer(payload + strlen("runs "), &change.run_id);
    return change;
}

bool feed_next(Db *db, Change *change)
{
    bool is_found = false;
    for (PGnotify *notice = NULL; !is_found && (notice = PQnotifies(db_handle(db)));
         PQfreemem(notice)) {
        is_found = notice->be_pid != db_backend_pid(db);
        *change = parse(notice->extra);
    }
    return is_found;
}

bool feed_receive(Db *db)
{
    return PQconsumeInput(db_handle(db));
}
