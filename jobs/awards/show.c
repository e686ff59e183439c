/* `show` replays one object, and keeps what each event added to its points. */
#include "common/table.h"
#include "jobs/awards/commands.h"
#include "jobs/awards/load.h"
#include "jobs/awards/schema.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

static const char *const cause_names[CAUSE_COUNT] = {"entitlement", "payment", "child", "parent"};

typedef struct {
    Cause cause;
    int32_t ceremony;
    Timestamp time;
    Balance worth; /* what is left of the change at the time shown */
    /* These are for links only. */
    int64_t link_id, creator_id;
    const char *type;
    const char *status;
} Event;

typedef struct {
    Job *job;
    int64_t id;
    Timestamp at; /* TIMESTAMP_NEVER for now */
    const char *type;
    int64_t latest_version;
    bool deleted, collected;
    Ledger ledger; /* its first object is the original */
    Event link;    /* the one that is being applied */
    Event *events;
    size_t count, capacity;
    Balance totals[CAUSE_COUNT];
} History;

static void record_event(void *context, Cause cause, const Held *ceremony, const Balance *change)
{
    History *history = context;
    Event event =
        ceremony ? (Event){.ceremony = ceremony->number, .time = ceremony->date} : history->link;
    event.cause = cause;
    event.worth = *change;
    points_fade(&event.worth, history->ledger.config->fade,
                history->ledger.latest - event.ceremony);
    MEM_PUSH(history->events, history->count, history->capacity, event);
    history->totals[cause].up += event.worth.up;
    history->totals[cause].meh += event.worth.meh;
    history->totals[cause].down += event.worth.down;
}

static const char *format_at(const History *history)
{
    return history->at == TIMESTAMP_NEVER
               ? "infinity"
               : arena_strdup(&history->job->arena, timestamp_format(history->at).text);
}

static bool read_versions(History *history, const PGresult *versions, Buf *ids, Error *err)
{
    if (!PQntuples(versions)) {
        error_set(err, ERROR_USAGE, "there is no object %" PRId64, history->id);
        return error_hint(err, "give an id from table %s",
                          history->ledger.config->tables[TABLE_LEDGER_BASES]);
    }
    if (db_time(versions, 0, 2) > history->at)
        return error_set(err, ERROR_FAILED, "object %" PRId64 " was not created until %s",
                         history->id, timestamp_format(db_time(versions, 0, 2)).text);

    history->type = arena_strdup(&history->job->arena, PQgetvalue(versions, 0, 1));
    history->collected = db_bool(versions, 0, 4);
    history->deleted = db_bool(versions, 0, 5);
    for (int row = 0; row < PQntuples(versions); row++) {
        const Object version = {
            .id = db_int(versions, row, 0),
            .original_id = db_int(versions, 0, 0),
            .created_at = db_time(versions, row, 2),
            .is_user = db_bool(versions, row, 3),
        };
        ledger_add_object(&history->ledger, &version);
        sql_array_add(ids, db_text(versions, row, 0));
        if (version.created_at <= history->at)
            history->latest_version = version.id;
    }
    return ledger_start(&history->ledger, err);
}

static bool apply_link(History *history, const PGresult *links, int row, Error *err)
{
    const bool deleted = db_bool(links, row, 12);
    const bool approved = db_bool(links, row, 13);
    const char *direction = db_text(links, row, 8);
    const Link link = {
        .id = db_int(links, row, 0),
        .parent_id = db_int(links, row, 1),
        .child_id = db_int(links, row, 2),
        .creator_id = db_int(links, row, 3),
        .ceremony = (int32_t)db_int(links, row, 4),
        .spent = db_double(links, row, 5),
        .boost_parent = db_double(links, row, 6),
        .boost_child = db_double(links, row, 7),
        .direction = points_direction(direction, strlen(direction)),
        .bonus = db_int(links, row, 9),
        .counts = approved && !deleted,
    };
    history->link = (Event){
        .ceremony = link.ceremony,
        .time = db_time(links, row, 11),
        .link_id = link.id,
        .creator_id = link.creator_id,
        .type = arena_strdup(&history->job->arena, PQgetvalue(links, row, 10)),
        .status = deleted ? "deleted" : (approved ? "counts" : "pending"),
    };
    return ledger_apply(&history->ledger, &link, err);
}

static bool read_history(History *history, Error *err)
{
    Job *job = history->job;
    Db *db = job->db;
    const char *at = format_at(history);
    Buf ids = {0};
    PGresult *links = NULL;
    PGresult *versions =
        db_query(db, job_sql(job, "show/versions"), DB_ARGS(DB_INT(history->id), at), err);
    if (versions && read_versions(history, versions, &ids, err) &&
        load_ceremonies(db, history->at, &history->ledger, err))
        links = db_query(db, job_sql(job, "show/links"), DB_ARGS(sql_array_text(&ids), at), err);

    bool ok = links != NULL;
    for (int row = 0; ok && row < PQntuples(links); row++)
        ok = apply_link(history, links, row, err);
    if (ok)
        ledger_finish(&history->ledger);
    PQclear(versions);
    PQclear(links);
    buf_free(&ids);
    return ok;
}

static json_t *points_json(const Balance *points)
{
    return json_pack("{sf sf sf}", "up", points->up, "meh", points->meh, "down", points->down);
}

static json_t *event_json(const Event *event)
{
    json_t *json = json_pack("{ss si so}", "source", cause_names[event->cause], "ceremony",
                             event->ceremony, "time", table_json_time(event->time));
    if (event->type)
        json_object_update_new(json,
                               json_pack("{sI so sI ss}", "link", (json_int_t)event->link_id,
                                         "type", table_json_text(event->type), "creator",
                                         (json_int_t)event->creator_id, "status", event->status));
    json_object_update_new(json, points_json(&event->worth));
    return json;
}

static void set_result(Job *job, const History *history, size_t first_event)
{
    const Object *object = &history->ledger.objects[0];
    job_set_count(job, "id", object->id);
    job_set(job, "type", table_json_text(history->type));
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

static void print_events(const History *history, size_t first)
{
    if (first == history->count)
        return;
    Table table;
    table_init(&table, (const char *const[]){">CEREMONY", "TIME", "SOURCE", "LINK", ">UP", ">MEH",
                                             ">DOWN", NULL});
    for (const Event *event = &history->events[first]; event < &history->events[history->count];
         event++) {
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

static void print_sources(const History *history)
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

static void report(Job *job, const History *history)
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
    History history = {.job = job, .at = TIMESTAMP_NEVER};
    history.ledger = (Ledger){.config = job->config, .observer = record_event, .context = &history};
    if (!value_parse(&(ValueType){VALUE_INTEGER}, cli_operand(&job->args, 0), &history.id, err))
        return error_prefix(err, "ID");
    cli_read(&job->args, "at", &history.at);

    const bool ok =
        schema_open(job, false, err) && job_begin_snapshot(job, err) && read_history(&history, err);
    db_rollback(job->db);
    if (ok)
        report(job, &history);
    ledger_free(&history.ledger);
    free(history.events);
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

const JobCommand show_command = {
    .command = {"show", "ID", "Show an object's points, and where they came from",
                .details = "ID may be any version of the object. The points come from the ledger, "
                           "not from\nthe caches. Each event is shown at what it has faded to.",
                .options = {options}},
    .run = run_show,
};
