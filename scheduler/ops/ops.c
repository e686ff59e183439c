#include "scheduler/ops/ops.h"

Db *ops_db(const Ops *ops)
{
    return ops->session ? ops->session->db : ops->db;
}

const char *ops_runner_id(const Ops *ops)
{
    return ops->session ? ops->session->id : NULL;
}

bool ops_commit(const Ops *ops, Transaction *tx, Error *err)
{
    return ops->session ? session_commit(ops->session, tx, err)
                        : transaction_commit(tx, ops->db, err);
}

Duration ops_elapsed(Timestamp start, Timestamp end)
{
    return MAX((end == TIMESTAMP_NONE ? clock_now() : end) - start, 0);
}

json_t *ops_seconds_json(Timestamp start, Timestamp end)
{
    return start == TIMESTAMP_NONE ? json_null()
                                   : tojson_number(duration_seconds(ops_elapsed(start, end)));
}

json_t *ops_integer_json(int64_t value, int64_t none)
{
    return value == none ? json_null() : json_integer(value);
}
