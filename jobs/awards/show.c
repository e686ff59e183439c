/* The `show` command, which prints an object's points and the events that they came from. */
#include "common/cli/table.h"
#include "common/text/tojson.h"
#include "jobs/awards/commands.h"
#include "jobs/awards/show/point_history.h"
#include "jobs/awards/site_sql.h"

#include <inttypes.h>
#include <stdio.h>

static const char *const cause_names[CAUSE_COUNT] = {"entitlement", "payment", "child", "parent"};

static json_t *points_json(const Balance *points)
{
    return json_pack("{sf sf sf}", "up", points->up, "meh", points->meh, "down", points->down);
}

static json_t *event_json(const PointEvent *event)
{
    json_t *json = json_pack("{ss si so}", "source", cause_names[event->cause], "ceremony",
                             event->ceremony, "time", tojson_time(event->time));
    json_object_update_new(json, json_pack("{so? so so? ss?}", "link",
                                           event->type ? json_integer(event->link_id) : NULL,
                                           "type", tojson_text(event->type), "creator",
                                           event->type ? json_integer(event->creator_id) : NULL,
                                           "status", event->status));
    json_object_update_new(json, points_json(&event->worth));
    return json;
}

static void set_result(Job *job, const PointHistory *history, size_t first_event)
{
    const Object *object = &history->ledger.objects[0];
    job_set_count(job, "id", object->id);
    job_set(job, "type", tojson_text(history->type));
    job_set_count(job, "latest_version", history->latest_version);
    job_set(job, "deleted", json_boolean(history->deleted));
    job_set(job, "collected", json_boolean(history->collected));
    job_set_count(job, "ceremony", history->ledger.latest);
    json_object_update_new(job->result, points_json(&object->replayed.balance));
    job_set(job, "remaining_entitlement", json_real(object->replayed.balance.remaining));

    json_t *sources = json_object();
    for (Cause cause = 0; cause < CAUSE_COUNT; cause++)
        json_object_set_new(sources, cause_names[cause], points_json(&history->totals[cause]));
    job_set(job, "sources", sources);
    json_t *events = json_array();
    for (size_t i = first_event; i < history->count; i++)
        json_array_append_new(events, event_json(&history->events[i]));
    job_set_count(job, "event_count", (int64_t)history->count);
    job_set(job, "events", events);
}

static void add_points(Table *table, const Balance *points)
{
    const double values[] = {points->up, points->meh, points->down};
    for (size_t i = 0; i < ARRAY_LEN(values); i++) {
        if (values[i] == 0)
            table_add(table, "-");
        else
            table_add(table, "%.4f", values[i]);
    }
}

static void print_events(const PointHistory *history, size_t first)
{
    if (first == history->count)
        return;
    Table table;
    table_init(&table, (const char *const[]){">CEREMONY", "TIME", "SOURCE", "LINK", ">UP", ">MEH",
                                             ">DOWN", NULL});
    for (const PointEvent *event = &history->events[first];
         event < &history->events[history->count]; event++) {
        const bool counts = text_equal(event->status, "counts");
        table_add(&table, "%" PRId32, event->ceremony);
        table_add(&table, "%.16s", timestamp_format(event->time).text);
        table_add(&table, "%s", cause_names[event->cause]);
        if (event->type)
            table_add(&table, "%s %" PRId64 " by %" PRId64 "%s%s", event->type, event->link_id,
                      event->creator_id, counts ? "" : ", ", counts ? "" : event->status);
        else
            table_add(&table, "%s", "");
        add_points(&table, &event->worth);
    }
    table_print(&table);
    if (first)
        printf("and %s before these; --limit shows more\n",
               text_quantity((int64_t)first, "event", "events").text);
    putchar('\n');
}

static void print_sources(const PointHistory *history)
{
    static const char *const labels[CAUSE_COUNT] = {"entitlements", "payments", "links as child",
                                                    "links as parent"};
    Table table;
    table_init(&table, (const char *const[]){"ALL SOURCES", ">UP", ">MEH", ">DOWN", NULL});
    for (Cause cause = 0; cause < CAUSE_COUNT; cause++) {
        table_add(&table, "%s", labels[cause]);
        add_points(&table, &history->totals[cause]);
    }
    table_print(&table);
    putchar('\n');
}

static void report(Job *job, const PointHistory *history)
{
    const size_t limit = (size_t)cli_integer(&job->args, "limit");
    const size_t first_event = limit ? history->count - MIN(limit, history->count) : 0;
    if (!job->json) {
        print_events(history, first_event);
        print_sources(history);
    }
    set_result(job, history, first_event);

    const Object *object = &history->ledger.objects[0];
    const Balance *points = &object->replayed.balance;
    job_summary(job,
                "%s %" PRId64 "%s%s as of ceremony %" PRId32 ": up %.10g, meh %.10g, down %.10g%s",
                history->type, object->id, history->deleted ? " (deleted)" : "",
                history->collected ? " (collected)" : "", history->ledger.latest, points->up,
                points->meh, points->down,
                object->is_user
                    ? arena_printf(&job->arena, "; remaining entitlement %.10g", points->remaining)
                    : "");
}

static bool run_show(Job *job, Error *err)
{
    PointHistory history = {.job = job, .at = TIMESTAMP_NEVER};
    if (!value_parse(&(ValueType){VALUE_INTEGER}, cli_operand(&job->args, 0), &history.id, err))
        return error_prefix(err, "ID");
    cli_read(&job->args, "at", &history.at);

    const bool ok = site_sql_open(job, false, err) && job_begin_snapshot(job, err) &&
                    point_history_read(&history, err);
    db_rollback(job->db);
    if (ok)
        report(job, &history);
    point_history_free(&history);
    return ok;
}

static const Option options[] = {
    {"at", "TIME", "as things stood then, before any later link, mark or ceremony", {VALUE_TIME}},
    {"limit",
     "N",
     "the most events to list, newest last; 0 for all",
     {VALUE_INTEGER, 0, 1e9},
     "20",
     .letter = 'n'},
    {0},
};

const JobCommand awards_show_command = {
    .command = {"show", "ID", "Show an object's points, and where they came from",
                .details = "ID may be any version of the object. The points come from the ledger, "
                           "not from\nthe caches. Each event is shown at what it has faded to.",
                .options = {options}},
    .run = run_show,
};
