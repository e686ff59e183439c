#include "scheduler/time/zone.h"

#include "common/base/file.h"
#include "common/text/parse_loose.h"
#include "scheduler/time/tzif.h"

#include <string.h>
#include <strings.h>
#include <sys/stat.h>

enum {
    MAX_FILE_BYTES = 1024 * 1024
};

struct Zone {
    const char *name;
    const Tzif *tzif; /* NULL for UTC, which needs no tzdata */
    struct stat file;
    const Zone *older;
};

static const Zone utc = {.name = "UTC"};

/*
 * Zones are never freed. When a file changes it is loaded again, and older DAGs keep the old zone.
 */
static Arena zone_arena;
static const Zone *newest_zone;

const char *zone_folder(void)
{
    const char *folder = getenv("TZDIR");
    return folder && *folder ? folder : "/usr/share/zoneinfo";
}

static const Zone *find_loaded(const char *name, const struct stat *file)
{
    for (const Zone *zone = newest_zone; zone; zone = zone->older)
        if (text_equal(zone->name, name) && zone->file.st_ino == file->st_ino &&
            zone->file.st_mtime == file->st_mtime)
            return zone;
    return NULL;
}

static const Zone *load(const char *name, const char *path, const struct stat *file)
{
    Buf bytes = {0};
    Error ignored;
    const Tzif *tzif = file_read(path, MAX_FILE_BYTES, &bytes, &ignored)
                           ? tzif_parse(&zone_arena, buf_text(&bytes), bytes.length)
                           : NULL;
    buf_free(&bytes);
    if (!tzif)
        return NULL;
    Zone *zone = ARENA_NEW(&zone_arena, Zone);
    *zone = (Zone){arena_strdup(&zone_arena, name), tzif, *file, newest_zone};
    newest_zone = zone;
    return zone;
}

/* The third column of zone.tab names the zones that people live in. */
static const char *suggest_from_table(char *table, const char *name)
{
    Suggestion suggestion = {.word = name};
    for (char *line = NULL; (line = strsep(&table, "\n"));) {
        const char *zone = NULL;
        for (int column = 0; column < 3 && line && *line != '#'; column++)
            zone = strsep(&line, "\t");
        const char *city = zone ? strrchr(zone, '/') : NULL;
        if (city && strcasecmp(city + 1, name) == 0)
            return zone;
        if (city)
            text_suggest(&suggestion, zone);
    }
    return suggestion.best;
}

static void report_unknown(const char *name, Error *err)
{
    char *path = file_resolve(zone_folder(), "zone.tab");
    Buf table = {0};
    const bool has_data = file_read(path, MAX_FILE_BYTES, &table, err);
    const char *best = has_data ? suggest_from_table(table.data, name) : NULL;
    error_set(err, ERROR_USAGE, "\"%.80s\" is not a known time zone", name);
    if (best)
        error_hint(err, "did you mean \"%s\"?", best);
    else if (has_data)
        error_hint(err, "use an IANA name such as Europe/Paris or America/New_York, or UTC");
    else
        error_hint(err, "install the package tzdata: there are no zones in %s", zone_folder());
    buf_free(&table);
    free(path);
}

const Zone *zone_find(const char *name, Error *err)
{
    if (strcasecmp(name, "UTC") == 0 || text_equal(name, "Etc/UTC"))
        return &utc;
    /* "localtime" would give runners on different hosts different ticks. */
    const bool is_name = *name != '/' && !strchr(name, '.') && !text_equal(name, "localtime");
    char *path = file_resolve(zone_folder(), name);
    struct stat file;
    const Zone *zone = NULL;
    if (is_name && stat(path, &file) == 0 && S_ISREG(file.st_mode)) {
        zone = find_loaded(name, &file);
        zone = zone ? zone : load(name, path, &file);
    }
    free(path);
    if (!zone)
        report_unknown(name, err);
    return zone;
}

const char *zone_name(const Zone *zone)
{
    return (zone ? zone : &utc)->name;
}

ZoneSpan zone_span(const Zone *zone, Timestamp time)
{
    if (zone && zone->tzif)
        return tzif_span(zone->tzif, time);
    return (ZoneSpan){TIMESTAMP_NONE, TIMESTAMP_NEVER, 0};
}

CivilTime zone_to_civil(const Zone *zone, Timestamp time)
{
    return timestamp_to_civil(time + zone_span(zone, time).offset);
}

Timestamp zone_from_civil(const Zone *zone, const CivilTime *civil)
{
    /* Every offset is less than a day, so the search can start one day early. */
    const Timestamp wall = timestamp_from_civil(civil);
    ZoneSpan span = zone_span(zone, wall - DAY);
    while (wall - span.offset >= span.end)
        span = zone_span(zone, span.end);
    return MAX(wall - span.offset, span.start);
}

bool zone_parse_time(const Zone *zone, const char *text, Timestamp *time, Error *err)
{
    WrittenTime written;
    if (!parse_loose_lone_time(text, &written, err))
        return false;
    *time = written.has_offset ? timestamp_from_civil(&written.civil) - written.offset
                               : zone_from_civil(zone, &written.civil);
    return true;
}

ShortText zone_format(const Zone *zone, Timestamp time)
{
    return zone && zone->tzif ? timestamp_format_offset(time, zone_span(zone, time).offset)
                              : timestamp_format(time);
}
