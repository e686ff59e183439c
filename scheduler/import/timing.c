/* Converts when a DAG runs: its schedule or timetable, its zone and its dates. */
#include "scheduler/dag/dag.h"
#include "scheduler/import/importer.h"

#include <string.h>

static const char *const manual_hint = "the DAG is left without a schedule; give it one";

/* Most files keep the dates and the zone in default_args. */
static const YamlNode *find_setting(const Importer *importer, const char *key)
{
    const YamlNode *node = importer_get(importer->dag, key);
    return node ? node : importer_get(importer_get(importer->dag, "default_args"), key);
}

static const Zone *convert_zone(Importer *importer, const YamlNode *node, json_t *out)
{
    Error err;
    const char *name = node ? importer_text(importer, node, "timezone") : NULL;
    const Zone *zone = name ? zone_find(name, &err) : NULL;
    if (name && !zone)
        importer_loss(importer, node->place, err.hint, "%s; UTC is used instead", err.message);
    if (text_equal(zone_name(zone), "UTC"))
        return zone;
    json_object_set_new(out, "timezone", json_string(name));
    importer_note(importer, node->place, NULL, "ds and ts will be in %s; Airflow has them in UTC",
                  name);
    return zone;
}

/* Returns {__type__: datetime.datetime, year: 2026, month: 1, day: 1} as text, or else "". */
static const char *spell_datetime(Importer *importer, const YamlNode *node)
{
    static const char *const names[] = {"year", "month", "day", "hour", "minute", "second", NULL};
    int64_t parts[6] = {0};
    for (size_t i = 0; i < node->count; i++) {
        const int part = text_find(names, node->keys[i]->text);
        if (text_equal(node->keys[i]->text, "__type__"))
            continue;
        if (part < 0 || !node->items[i]->text ||
            !text_parse_integer(node->items[i]->text, &parts[part]) || parts[part] > 9999)
            return "";
    }
    return arena_printf(importer->arena, "%04d-%02d-%02dT%02d:%02d:%02d", (int)parts[0],
                        (int)parts[1], (int)parts[2], (int)parts[3], (int)parts[4], (int)parts[5]);
}

static void convert_date(Importer *importer, const Zone *zone, const char *key, json_t *out)
{
    const YamlNode *node = find_setting(importer, key);
    if (!node)
        return;
    const char *text = node->text ? node->text
                       : text_equal(importer_type(node), "datetime")
                           ? spell_datetime(importer, node)
                           : "";
    Error err;
    Timestamp time = 0;
    Duration ago = 0;
    if (zone_parse_time(zone, text, &time, &err)) {
        json_object_set_new(out, key, json_string(text));
    } else if (strpbrk(text, "dhms") && duration_parse(text, &ago, &err)) {
        const CivilTime today = zone_to_civil(zone, importer->now);
        const Timestamp midnight =
            timestamp_from_civil(&(CivilTime){today.year, today.month, today.day});
        const CivilTime then = timestamp_to_civil(midnight - ago);
        const ShortText fixed = zone_format(zone, zone_from_civil(zone, &then));
        json_object_set_new(out, key, json_string(fixed.text));
        importer_note(importer, node->place, NULL, "the relative %s is fixed at %s", key,
                      fixed.text);
    } else {
        importer_loss(importer, node->place, "write it like 2026-03-09",
                      "cannot convert this %s; it is left out", key);
    }
}

static void set_ticks(Importer *importer, const YamlNode *node, json_t *out)
{
    const char *text = node->text;
    if (!text) {
        const char *period = importer_duration(importer, node, "schedule");
        if (!period)
            return;
        text = arena_printf(importer->arena, "every %s", period);
    }
    Schedule schedule;
    Error err;
    if (!schedule_parse(text, NULL, 0, &schedule, &err))
        importer_loss(importer, node->place, manual_hint, "cannot convert the schedule: %s",
                      err.message);
    else if (schedule.kind != SCHEDULE_NONE)
        json_object_set_new(out, "schedule", json_string(text));
}

/* Returns the cron text or timedelta inside a simple timetable, or NULL for any other value. */
static const YamlNode *unwrap_timetable(Importer *importer, const YamlNode *node)
{
    static const char *const types[] = {"CronTriggerTimetable", "DeltaTriggerTimetable",
                                        "CronDataIntervalTimetable", "DeltaDataIntervalTimetable",
                                        NULL};
    static const char *const known[] = {"__type__", "__args__", "cron", "delta", "timezone", NULL};
    if (text_find(types, importer_type(node)) < 0)
        return NULL;
    for (size_t i = 0; i < node->count; i++)
        if (text_find(known, node->keys[i]->text) < 0)
            importer_leave_out(importer, node->keys[i], node->items[i]);
    if (strstr(importer_type(node), "DataInterval"))
        importer_loss(importer, node->place, "write {{ data_interval_start | ds }} for what ds was",
                      "the logical date will be the end of each interval, not its start");
    const YamlNode *arguments = importer_get(node, "__args__");
    if (arguments)
        return arguments->count == 1 ? arguments->items[0] : NULL;
    return importer_get(node, importer_get(node, "cron") ? "cron" : "delta");
}

static void convert_schedule(Importer *importer, const YamlNode *node, json_t *out)
{
    const YamlNode *inner = unwrap_timetable(importer, node);
    node = inner ? inner : node;
    if (node->text || text_equal(importer_type(node), "timedelta")) {
        set_ticks(importer, node, out);
        return;
    }
    json_t *assets = json_array();
    if (!importer_assets(importer, node, assets))
        importer_loss(importer, node->place, manual_hint,
                      "cannot convert the schedule: only cron, a period, or waiting for all of "
                      "several assets can be");
    else if (json_array_size(assets))
        json_object_set(out, "schedule", assets);
    json_decref(assets);
}

void importer_convert_timing(Importer *importer, json_t *out)
{
    static const char *const keys[] = {"schedule", "timetable", "schedule_interval"};
    const YamlNode *schedule = NULL;
    for (size_t i = 0; i < ARRAY_LEN(keys); i++) {
        const YamlNode *node = importer_get(importer->dag, keys[i]);
        /* The DAG's own schedule wins over a default, which is in another file or further up. */
        const YamlNode *loser = node;
        if (node && (!schedule || (node->place.source == importer->source &&
                                   (schedule->place.source != importer->source ||
                                    node->place.line > schedule->place.line)))) {
            loser = schedule;
            schedule = node;
        }
        if (loser)
            importer_loss(importer, loser->place, NULL,
                          "a DAG has one schedule, so the one on line %d is used instead of this",
                          schedule->place.line);
    }
    if (schedule)
        convert_schedule(importer, schedule, out);
    if (schedule && schedule == importer_get(importer->dag, "schedule_interval") &&
        json_object_get(out, "schedule"))
        importer_note(importer, schedule->place, "write {{ data_interval_start | ds }} for that",
                      "ds will be the day of the tick; Airflow 2 gave that of the tick before");

    const YamlNode *zone_node = importer_get(schedule, "timezone");
    const Zone *zone =
        convert_zone(importer, zone_node ? zone_node : find_setting(importer, "timezone"), out);
    convert_date(importer, zone, "start_date", out);
    convert_date(importer, zone, "end_date", out);
}
