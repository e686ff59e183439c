/* The small things that jobs parse: flags, ids, Link headers and stored audit histories. */
#include "common/db/sql.h"
#include "jobs/archive/fetch/next_link.h"
#include "jobs/archive/fetch/paging.h"
#include "jobs/popularity/formula.h"
#include "jobs/reputation/rules/audit_history.h"
#include "jobs/reputation/tables/node_id.h"
#include "jobs/reputation/tables/protobuf.h"
#include "jobs/update/update.h"
#include "jobs/votes/compute/shard.h"
#include "tests/fuzz/fuzz.h"

#include <math.h>

static void check_history(const char *bytes, size_t length)
{
    AuditHistory history = {0};
    AuditHistory again = {0};
    Buf encoded = {0};
    if (protobuf_decode(&history, bytes, length)) {
        protobuf_encode(&history, &encoded);
        REQUIRE(protobuf_decode(&again, buf_text(&encoded), encoded.length));
        REQUIRE(again.count == history.count &&
                audit_history_score(&again) == audit_history_score(&history));
    }
    buf_free(&encoded);
    audit_history_free(&again);
    audit_history_free(&history);
}

static void check_node_id(IdKind kind, const char *text)
{
    Error err;
    Buf id = {0};
    Buf again = {0};
    if (node_id_parse(kind, text, &id, &err)) {
        REQUIRE(node_id_parse(kind, node_id_shown(kind, buf_text(&id)), &again, &err));
        REQUIRE(text_equal(buf_text(&id), buf_text(&again)));
    }
    buf_free(&again);
    buf_free(&id);
}

static void check_paging(const char *text)
{
    char *link = next_link_in_header(text);
    REQUIRE(!link || strstr(text, link));
    char *once = paging_set_parameter(text, "p", "1");
    char *twice = paging_set_parameter(once, "p", "1");
    REQUIRE(text_equal(once, twice));
    free(twice);
    free(once);
    free(link);
}

static void fuzz(const char *text, size_t length, Arena *arena)
{
    Error err;
    BatchAssignment set;
    REQUIRE(!update_parse_assignment(arena, text, &set, &err) || (*set.column && *set.sql));
    Shard shard;
    REQUIRE(!shard_parse(text, &shard, &err) || shard_has(shard, shard.number - 1));
    double metric = 0;
    REQUIRE(!formula_parse_metric(text, &metric) || (isfinite(metric) && metric >= 0));

    size_t quotes = 0;
    for (const char *c = sql_quote_table(arena, text); *c; c++) {
        quotes += *c == '"';
        REQUIRE(quotes % 2 || *c == '"' || *c == '.');
    }
    REQUIRE(quotes % 2 == 0);

    for (IdKind kind = ID_BYTEA; kind <= ID_TEXT; kind++)
        check_node_id(kind, text);
    check_paging(text);
    check_history(text, length);
}
