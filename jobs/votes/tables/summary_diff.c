#include "jobs/votes/tables/summary_diff.h"

#include "common/cli/table.h"
#include "common/text/tojson.h"
#include "jobs/kit/copy.h"
#include "jobs/kit/progress.h"
#include "jobs/votes/config/votes_config.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

enum {
    PROGRESS_STEP = 4096
};

/* The columns of compare.sql. */
enum {
    GROUP,
    UPS,
    TOTAL,
    HAS_ROW,
    STORED_UPS,
    STORED_TOTAL,
    STORED_SCORE,
};

static const struct {
    const char *key, *words;
} faults[FAULT_KINDS] = {
    [FAULT_MISSING] = {"missing", "missing"},
    [FAULT_EXTRA] = {"extra", "without votes"},
    [FAULT_WRONG_COUNTS] = {"wrong_counts", "miscounted"},
    [FAULT_WRONG_SCORE] = {"wrong_score", "wrongly scored"},
};

void summary_diff_add(Differences *differences, const Difference *difference)
{
    MEM_PUSH(differences->items, differences->count, differences->capacity, *difference);
}

void summary_diff_sort(Differences *differences)
{
    if (differences->count)
        qsort(differences->items, differences->count, sizeof(Difference), summary_row_by_group);
}

static int64_t read_count(const CopyOut *row, int column)
{
    return copy_is_null(row, column) ? SUMMARY_ROW_NULL : copy_int(row, column);
}

static Difference compare_row(const SummaryRules *rules, const CopyOut *row)
{
    const SummaryRow stored = {copy_bool(row, HAS_ROW), read_count(row, STORED_UPS),
                               read_count(row, STORED_TOTAL), copy_double(row, STORED_SCORE)};
    return summary_row_compare(rules, copy_int(row, GROUP), stored, copy_int(row, UPS),
                               copy_int(row, TOTAL));
}

bool summary_diff_find(Job *job, const CountPlan *plan, SummaryDiff *diff, Error *err)
{
    const SqlPiece pieces[] = {{"count", plan->counts.every_group}, {0}};
    Progress progress;
    progress_start(&progress, "comparing", 0, "groups");
    CopyOut out;
    bool more = false;
    bool ok = copy_out_start(&out, job->db, job_sql_with(job, "rebuild/compare", pieces), err);
    while (ok) {
        ok = copy_out_next(&out, &more, err);
        if (!ok || !more)
            break;
        const Difference difference = compare_row(&plan->rules, &out);
        diff->checked++;
        diff->groups += difference.expected.total > 0;
        diff->votes += difference.expected.total;
        diff->has_upvotes |= difference.expected.ups > 0;
        if (difference.fault)
            summary_diff_add(&diff->differences, &difference);
        if (out.rows % PROGRESS_STEP == 0)
            progress_add(&progress, PROGRESS_STEP);
    }
    copy_out_close(&out);
    progress_finish(&progress);
    summary_diff_sort(&diff->differences);
    return ok;
}

static json_t *count_json(int64_t count)
{
    return count == SUMMARY_ROW_NULL ? json_null() : json_integer(count);
}

static json_t *row_json(const SummaryRow *row)
{
    if (!row->exists)
        return json_null();
    return json_pack("{sososo}", "ups", count_json(row->ups), "total", count_json(row->total),
                     "score", tojson_number(row->score));
}

static json_t *differences_json(const Difference *items, size_t count)
{
    json_t *list = json_array();
    for (const Difference *item = items; count--; item++)
        json_array_append_new(list,
                              json_pack("{sIsssoso}", "group", (json_int_t)item->group, "problem",
                                        faults[item->fault].key, "stored", row_json(&item->stored),
                                        "expected", row_json(&item->expected)));
    return list;
}

static ShortText count_text(int64_t count)
{
    return count == SUMMARY_ROW_NULL ? (ShortText){"NULL"} : db_format_int(count);
}

static void add_row(Table *table, const SummaryRow *row)
{
    if (row->exists)
        table_add(table, "%s/%s", count_text(row->ups).text, count_text(row->total).text);
    else
        table_add(table, "-");
    if (row->exists && !isnan(row->score))
        table_add(table, "%.9f", row->score);
    else
        table_add(table, "-");
}

static void print_differences(const Difference *items, size_t count)
{
    Table table;
    table_init(&table, (const char *const[]){">GROUP", "PROBLEM", ">STORED", ">SCORE", ">EXPECTED",
                                             ">SCORE", NULL});
    for (size_t i = 0; i < count; i++) {
        table_add(&table, "%" PRId64, items[i].group);
        table_add(&table, "%s", faults[items[i].fault].words);
        add_row(&table, &items[i].stored);
        add_row(&table, &items[i].expected);
    }
    table_print(&table);
}

static void summarize(Job *job, const SummaryDiff *diff, const char *verb)
{
    const Differences *differences = &diff->differences;
    int64_t counts[FAULT_KINDS] = {0};
    for (size_t i = 0; i < differences->count; i++)
        counts[differences->items[i].fault]++;

    Buf kinds = {0};
    for (Fault fault = FAULT_MISSING; fault < FAULT_KINDS; fault++) {
        job_set_count(job, faults[fault].key, counts[fault]);
        if (counts[fault]) {
            buf_separate(&kinds, ", ");
            buf_printf(&kinds, "%s %s", text_count(counts[fault]).text, faults[fault].words);
        }
    }
    const char *table = votes_config_of(job)->tables.summary.table;
    if (differences->count)
        job_summary(job, "%s %s in %s: %s", verb,
                    text_quantity((int64_t)differences->count, "wrong row", "wrong rows").text,
                    table, buf_text(&kinds));
    else
        job_summary(job, "%s matches %s on %s", table,
                    text_quantity(diff->votes, "vote", "votes").text,
                    text_quantity(diff->groups, "group", "groups").text);
    buf_free(&kinds);
}

void summary_diff_report(Job *job, const SummaryDiff *diff, int64_t limit, const char *verb)
{
    const Differences *differences = &diff->differences;
    const size_t listed = limit ? MIN(differences->count, (size_t)limit) : differences->count;
    job_set_count(job, "votes", diff->votes);
    job_set_count(job, "groups", diff->groups);
    job_set_count(job, "checked", diff->checked);
    job_set_count(job, "wrong", (int64_t)differences->count);
    summarize(job, diff, verb);
    job_set(job, "differences", differences_json(differences->items, listed));
    if (job->json || !listed)
        return;
    print_differences(differences->items, listed);
    if (listed < differences->count)
        printf("and %s more, which --limit 0 would list\n",
               text_count((int64_t)(differences->count - listed)).text);
}
