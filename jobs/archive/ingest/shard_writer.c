#include "jobs/archive/ingest/shard_writer.h"

#include "jobs/archive/shard_tables.h"
#include "jobs/kit/copy.h"

#include <string.h>

enum {
    /* A line of find_stored.sql has an address, then times, and then the state. */
    ADDRESS_FIELDS = 3,
    TIME_FIELDS = 3,
    TIME_CACHE_SLOTS = 251,
};

static const char *const reason_names[] = {
    [SET_ASIDE_LATE] = "late",
    [SET_ASIDE_CONTRADICTION] = "contradiction",
    [SET_ASIDE_UNIQUE_CONFLICT] = "unique_conflict",
};

bool shard_writer_open(ShardWriter *writer, Job *job, const ShardSpec *shard, size_t number,
                       Error *err)
{
    Arena *arena = &job->arena;
    const Columns columns = shard_columns(arena, shard);
    SqlPiece pieces[] = {
        {"match", ""},
        {"work", arena_printf(arena, "pg_temp.work_%zu", number)},
        {"definitions", columns_sql(arena, columns, "${name} ${type}", ", ")},
        {"canonical", columns_sql(arena, columns, "${canonical}", ", ")},
        {"key", columns_sql(arena, shard->key, "${name}", ", ")},
        {"data", columns_sql(arena, shard->data, "${name}", ", ")},
        {0},
    };
    *writer = (ShardWriter){
        .job = job,
        .shard = shard,
        .fold = fold_new(shard),
        .fill_work = shard_sql_expand(job, shard, "COPY ${work} (${columns}) FROM STDIN", pieces),
        .fill_refused = shard_sql_expand(job, shard, "COPY ${work} FROM STDIN", pieces),
        .empty_work = shard_sql_expand(job, shard, "TRUNCATE ${work}", pieces),
        .find_stored = arena_alloc(arena, shard_constraint_count(shard), sizeof(char *)),
        .update = shard_sql_file(job, shard, "ingest/update_rows", pieces),
        .insert = shard_sql_expand(
            job, shard, "COPY ${table} (period, retrieved_at, ${columns}) FROM STDIN", pieces),
        .set_aside = shard_sql_file(job, shard, "ingest/set_aside", pieces),
    };
    for (size_t i = 0; i < shard_constraint_count(shard); i++) {
        pieces[0].sql = columns_match(arena, shard_constraint(shard, i), "s", "wanted");
        writer->find_stored[i] = shard_sql_file(job, shard, "ingest/find_stored", pieces);
    }
    return db_exec(job->db, shard_sql_file(job, shard, "ingest/create_work", pieces), err);
}

void shard_writer_close(ShardWriter *writer)
{
    fold_free(writer->fold);
    writer->fold = NULL;
}

/* A COPY that takes whole lines. It starts only with its first line, since many get none. */
typedef struct {
    Db *db;
    const char *sql;
    CopyIn in;
    Buf line;
    int64_t count;
} LineCopy;

static bool send_line(LineCopy *lines, Error *err)
{
    buf_add_char(&lines->line, '\n');
    const bool ok = (lines->count++ || copy_in_start(&lines->in, lines->db, lines->sql, err)) &&
                    copy_add_raw(&lines->in, lines->line.data, lines->line.length, err);
    buf_clear(&lines->line);
    return ok;
}

static bool end_copy(LineCopy *lines, bool ok, Error *err)
{
    int64_t copied = 0;
    ok = ok && (!lines->count || copy_in_finish(&lines->in, &copied, err)) &&
         shard_tables_check_inserted(lines->count, copied, err);
    copy_in_abort(&lines->in);
    buf_free(&lines->line);
    return ok;
}

/* Parses a line of find_stored.sql in place. `row` then points into the line. */
static bool parse_stored(char *line, Snapshot *row, Error *err)
{
    const char *address = line;
    for (size_t i = 1; i < ADDRESS_FIELDS; i++)
        line = strchr(line, '\t') + 1;
    strsep(&line, "\t");
    const char *times[TIME_FIELDS];
    for (size_t i = 0; i < ARRAY_LEN(times); i++)
        times[i] = strsep(&line, "\t");
    *row = (Snapshot){.address = address, .state = line, .end = TIMESTAMP_NEVER};
    if (timestamp_parse(times[0], &row->start, err) &&
        (text_equal(times[1], "\\N") || timestamp_parse(times[1], &row->end, err)) &&
        timestamp_parse(times[2], &row->last, err))
        return true;
    error_set(err, ERROR_FAILED, "the stored row at %.*s has a malformed time",
              (int)strcspn(address, "\t"), address);
    return error_hint(err, "run \"rota-archive verify\"");
}

static bool read_stored(ShardWriter *writer, size_t constraint, Error *err)
{
    CopyOut out = {0};
    Buf line = {0};
    bool more = true;
    bool ok = copy_out_start(&out, writer->job->db, writer->find_stored[constraint], err);
    while (ok && (ok = copy_out_next_raw(&out, &more, err)) && more) {
        Snapshot row;
        buf_clear(&line);
        buf_add_bytes(&line, out.raw, out.raw_length - 1);
        ok = parse_stored(line.data, &row, err);
        if (ok)
            fold_add_stored(writer->fold, &row);
    }
    copy_out_close(&out);
    buf_free(&line);
    return ok;
}

/*
 * Loads the stored rows that hold the observed values of one constraint. The key is loaded first,
 * because its rows hold most of the unique values too, which then need no look-up.
 */
static bool load_constraint(ShardWriter *writer, size_t constraint, Error *err)
{
    LineCopy wanted = {.db = writer->job->db, .sql = writer->fill_work};
    bool ok = true;
    size_t cursor = 0;
    for (const char *value; ok && (value = fold_next_wanted(writer->fold, constraint, &cursor));) {
        buf_add(&wanted.line, value);
        ok = send_line(&wanted, err);
    }
    return end_copy(&wanted, ok, err) &&
           (!wanted.count || (read_stored(writer, constraint, err) &&
                              db_exec(writer->job->db, writer->empty_work, err)));
}

/* A chunk has few distinct times, and each is printed for many rows. */
typedef struct {
    Timestamp times[TIME_CACHE_SLOTS];
    ShortText texts[TIME_CACHE_SLOTS];
} TimeCache;

static void add_time(Buf *line, TimeCache *cache, Timestamp time)
{
    const size_t slot = (uint64_t)time % TIME_CACHE_SLOTS;
    if (cache->times[slot] != time || !*cache->texts[slot].text) {
        cache->times[slot] = time;
        cache->texts[slot] = timestamp_format(time);
    }
    buf_add(line, cache->texts[slot].text);
}

static void add_period_and_retrievals(Buf *line, TimeCache *cache, const FoldChange *change)
{
    buf_add_char(line, '[');
    add_time(line, cache, change->row.start);
    buf_add_char(line, ',');
    if (change->row.end != TIMESTAMP_NEVER)
        add_time(line, cache, change->row.end);
    buf_add(line, ")\t{");
    for (size_t i = 0; i < change->added_count; i++) {
        if (i)
            buf_add_char(line, ',');
        add_time(line, cache, change->added[i]);
    }
    buf_add(line, "}\t");
}

/* Sends the stored rows that changed if `stored` is set, and otherwise the new rows. */
static bool send_changes(ShardWriter *writer, bool stored, LineCopy *lines, Error *err)
{
    TimeCache cache = {0};
    FoldChange change;
    bool ok = true;
    for (size_t cursor = 0; ok && fold_next_change(writer->fold, &cursor, &change);) {
        if ((change.row.address != NULL) != stored)
            continue;
        add_period_and_retrievals(&lines->line, &cache, &change);
        buf_add(&lines->line, stored ? change.row.address : change.row.state);
        ok = send_line(lines, err);
    }
    return end_copy(lines, ok, err);
}

static bool update_stored(ShardWriter *writer, Error *err)
{
    Db *db = writer->job->db;
    LineCopy changes = {.db = db, .sql = "COPY pg_temp.changes FROM STDIN"};
    int64_t updated = 0;
    if (!send_changes(writer, true, &changes, err) ||
        (changes.count && (!db_run(db, writer->update, DB_NO_ARGS, &updated, err) ||
                           !db_exec(db, "TRUNCATE pg_temp.changes", err))))
        return false;
    return shard_tables_check_updated(changes.count, updated, err);
}

static bool set_aside(ShardWriter *writer, const char *response, const char *source, Error *err)
{
    Db *db = writer->job->db;
    size_t count = 0;
    const SetAside *refused = fold_set_aside(writer->fold, &count);
    if (!count)
        return true;
    LineCopy lines = {.db = db, .sql = writer->fill_refused};
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        buf_printf(&lines.line, "%s\t%s\t%s", timestamp_format(refused[i].time).text,
                   reason_names[refused[i].reason], refused[i].state);
        ok = send_line(&lines, err);
    }
    int64_t added = 0;
    ok = end_copy(&lines, ok, err) &&
         db_run(db, writer->set_aside, DB_ARGS(response, source), &added, err) &&
         db_exec(db, writer->empty_work, err);
    writer->newly_set_aside += added;
    return ok;
}

static bool load(ShardWriter *writer, Timestamp first, Timestamp last, Error *err)
{
    /* COPY takes no parameters, so the span travels in a setting. */
    bool ok = shard_tables_lock(writer->job, writer->shard, err) &&
              db_run(writer->job->db,
                     "SELECT set_config('rota.span', tstzrange($1, $2, '[]')::text, true)",
                     DB_ARGS(DB_TIME(first), DB_TIME(last)), NULL, err);
    for (size_t i = 0; ok && i < shard_constraint_count(writer->shard); i++)
        ok = load_constraint(writer, i, err);
    return ok;
}

static void add_counts(FoldCounts *total, FoldCounts more)
{
    total->opened += more.opened;
    total->repeated += more.repeated;
    total->known += more.known;
    total->set_aside += more.set_aside;
    total->closed += more.closed;
}

bool shard_writer_flush(ShardWriter *writer, const char *response, const char *source, Error *err)
{
    Timestamp first = 0;
    Timestamp last = 0;
    if (!fold_span(writer->fold, &first, &last))
        return true;
    bool ok = load(writer, first, last, err);
    if (ok)
        add_counts(&writer->counts, fold_apply(writer->fold));

    /* Periods must close before those that follow them open. */
    LineCopy fresh = {.db = writer->job->db, .sql = writer->insert};
    ok = ok && update_stored(writer, err) && send_changes(writer, false, &fresh, err) &&
         set_aside(writer, response, source, err);
    fold_clear(writer->fold);
    return ok || error_prefix(err, "shard %s", writer->shard->name);
}
