#include "jobs/votes/ranking.h"

#include "common/cli/table.h"
#include "common/text/tojson.h"

#include <inttypes.h>

static void print_rows(const Ranked *rows, size_t count)
{
    Table table;
    table_init(&table, (const char *const[]){">RANK", ">GROUP", ">UPS", ">TOTAL", ">SCORE", NULL});
    for (size_t i = 0; i < count; i++) {
        table_add(&table, "%" PRId64, rows[i].rank);
        table_add(&table, "%" PRId64, rows[i].group);
        table_add(&table, "%" PRId64, rows[i].ups);
        table_add(&table, "%" PRId64, rows[i].total);
        table_add(&table, "%.6f", rows[i].score);
    }
    table_print(&table);
}

void ranking_report(Job *job, const char *key, const Ranked *rows, size_t count)
{
    json_t *list = json_array();
    for (const Ranked *row = rows; row < rows + count; row++)
        json_array_append_new(list, json_pack("{sIsIsIsIso}", "rank", (json_int_t)row->rank,
                                              "group", (json_int_t)row->group, "ups",
                                              (json_int_t)row->ups, "total", (json_int_t)row->total,
                                              "score", tojson_number(row->score)));
    job_set(job, key, list);
    if (!job->json && count)
        print_rows(rows, count);
}
