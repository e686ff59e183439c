#include "jobs/archive/ingest/input_table.h"

#include "jobs/kit/progress.h"

#include <inttypes.h>
#include <string.h>

enum {
    /* A COPY ends after this many rows, so that their places in the input can be remembered. */
    BATCH_ROWS = 1 << 16,
    PROGRESS_ROWS = 1 << 12,
    /*
     * The fields of a key share these equally. An inner entry of its index holds two values of each
     * field, from any rows, and a page must have room for several entries.
     */
    KEY_BYTES = 1000,
};

struct Stage {
    const Response *response;
    Columns columns;
    size_t item_columns; /* the first so many belong to a record, and the rest to its page */
    size_t *longest;     /* the most bytes that each may have */
    const char *read_sorted;
    Db *db;

    /* Both readers ask for `columns` and then these two, so that positions agree. */
    size_t time_column, items_column;
    RecordColumn *of_record, *of_page;
    RecordSearch *searches; /* for `columns` and the time, over all inputs */

    const Input *input;
    const char *input_name;
    Timestamp horizon; /* the latest time that the input may have */
    StageCounts counts;
    Sha256 *digest; /* while a reply is loaded */
    CopyIn in;
    int64_t *lines; /* where each row of the batch is in the input */
    size_t batch_rows;

    CopyOut out;
    StagedField *fields;
};

static RecordColumn *list_wanted(Arena *arena, const Stage *stage)
{
    RecordColumn *wanted = arena_alloc(arena, stage->items_column + 2, sizeof *wanted);
    for (size_t i = 0; i <= stage->items_column; i++) {
        const char *name = i < stage->time_column    ? stage->columns.items[i].name
                           : i == stage->time_column ? "retrieved_at"
                                                     : "items";
        const YamlNode *path = yamltree_get(stage->response->paths, name);
        /* The field's own name stays valid, so that an export can be ingested. */
        wanted[i] = (RecordColumn){path ? path->text : name, .alias = path ? name : NULL};
    }
    return wanted;
}

static void limit_key(Stage *stage, Columns key)
{
    for (size_t i = 0; i < stage->columns.count; i++)
        if (columns_find(key, stage->columns.items[i].name))
            stage->longest[i] = MIN(stage->longest[i], KEY_BYTES / key.count);
}

static void limit_keys(Stage *stage, Arena *arena)
{
    const Entity *entity = stage->response->entity;
    stage->longest = arena_alloc(arena, stage->columns.count, sizeof *stage->longest);
    for (size_t i = 0; i < stage->columns.count; i++)
        stage->longest[i] = SIZE_MAX;
    limit_key(stage, entity->key);
    limit_key(stage, stage->response->list_key);
    for (size_t i = 0; i < entity->unique_count; i++)
        limit_key(stage, entity->unique[i]);
}

Stage *stage_open(Job *job, const Response *response, const Shard *list, Error *err)
{
    Arena *arena = &job->arena;
    Stage *stage = ARENA_NEW(arena, Stage);
    const Columns columns = response_columns(arena, response);
    *stage = (Stage){
        .response = response,
        .columns = columns,
        .item_columns = response->entity->key.count + response->data.count,
        .time_column = columns.count,
        .items_column = columns.count + 1,
        .lines = mem_alloc(BATCH_ROWS, sizeof *stage->lines),
        .fields = arena_alloc(arena, columns.count + 1, sizeof *stage->fields),
        .searches = arena_alloc(arena, columns.count + 1, sizeof *stage->searches),
    };
    limit_keys(stage, arena);
    stage->of_page = list_wanted(arena, stage);
    stage->of_record = list_wanted(arena, stage);
    stage->of_record[stage->items_column].name = NULL;

    const SqlPiece pieces[] = {
        {"definitions", columns_sql(arena, columns, "${name} ${type}", ", ")},
        {"canonical", columns_sql(arena, columns, "${canonical}", ", ")},
        {"list_id", list ? catalog_list_id(job, list, "\"#record\"") : ""},
        {0},
    };
    stage->read_sorted =
        job_sql_with(job, list ? "ingest/read_staged_pages" : "ingest/read_staged", pieces);
    const char *create = job_sql_with(job, "ingest/create_staged", pieces);

    stage->db = db_connect(db_conninfo(job->db), err);
    if (stage->db && db_exec(stage->db, create, err))
        return stage;
    stage_close(stage);
    return NULL;
}

void stage_close(Stage *stage)
{
    if (!stage)
        return;
    copy_out_close(&stage->out);
    db_close(stage->db);
    free(stage->lines);
}

/* The server says "COPY staged, line 3, column rank: ..." in its own language. */
static bool place_server_error(const Stage *stage, size_t rows, Error *err)
{
    const char *context = strstr(PQerrorMessage(db_handle(stage->db)), "COPY staged,");
    if (!context || !(error_is_sqlstate(err, "22") || error_is_sqlstate(err, "54")))
        return false;
    char *rest = NULL;
    const size_t row = strtoul(context + strcspn(context, "0123456789"), &rest, 10);
    if (row < 1)
        return false;
    const int64_t line = stage->lines[MIN(row, rows) - 1];

    /* Rows of our own table mean nothing to the user, so the message loses them. */
    const Error original = *err;
    const size_t length = strcspn(context, "\n");
    if (strncmp(original.message, context, length) == 0)
        text_copy(err->message, sizeof err->message, original.message + length + strlen(": "));
    const char *end = rest + strcspn(rest, ":\n");
    const char *column = end;
    while (column > rest && column[-1] != ' ')
        column--;
    if (column == end) {
        /* The server stores rows several at a time, and names the last that it has read. */
        error_prefix(err, "%s, at or shortly before line %" PRId64, stage->input_name, line);
        return error_hint(err, "declare fewer fields, or gather some in one of type jsonb");
    }
    error_prefix(err, "%s, line %" PRId64 ", column %.*s", stage->input_name, line,
                 (int)(end - column), column);
    return error_hint(err, "correct the value, or the field's type; nothing of it was archived");
}

static bool end_batch(Stage *stage, Error *err)
{
    const size_t rows = stage->batch_rows;
    stage->batch_rows = 0;
    return !rows || copy_in_finish(&stage->in, NULL, err) || place_server_error(stage, rows, err);
}

static bool start_row(Stage *stage, Timestamp time, bool ends_page, int64_t line, Error *err)
{
    if (stage->batch_rows == BATCH_ROWS && !end_batch(stage, err))
        return false;
    if (!stage->batch_rows &&
        !copy_in_start(&stage->in, stage->db, "COPY pg_temp.staged FROM STDIN", err))
        return false;
    stage->lines[stage->batch_rows++] = line;
    copy_add_int64(&stage->in, time);
    if (stage->response->list)
        copy_add_int64(&stage->in, stage->counts.pages);
    else
        copy_add_null(&stage->in);
    if (ends_page) {
        copy_add_null(&stage->in);
        stage->counts.pages++;
    } else {
        copy_add_int64(&stage->in, stage->counts.records++);
    }
    return true;
}

static const char *given_value(const Stage *stage, size_t column)
{
    return stage->input->given ? stage->input->given[column] : NULL;
}

static bool check_size(const Stage *stage, const Records *from, size_t column, Error *err)
{
    if (records_value(from, column)->length <= stage->longest[column])
        return true;
    records_fail(from, column, err, "a value in this key may have at most %zu bytes",
                 stage->longest[column]);
    return error_hint(err, "use a digest of it as the key");
}

/* In CSV a cell holds JSON's text; in JSON, a string is itself the value. */
static bool is_json_string(const Records *from, size_t column)
{
    const RecordFormat format = records_format(from);
    return records_value(from, column)->kind == RECORD_TEXT &&
           (format == RECORDS_JSON || format == RECORDS_JSONL);
}

static void add_json(Stage *stage, const Records *from, size_t column)
{
    const RecordValue *value = records_value(from, column);
    if (!is_json_string(from, column)) {
        copy_add_text(&stage->in, value->text);
        return;
    }
    json_t *string = json_stringn(value->text, value->length);
    char *quoted = json_dumps(string, JSON_ENCODE_ANY);
    copy_add_text(&stage->in, quoted);
    free(quoted);
    json_decref(string);
}

static bool add_field(Stage *stage, Records *from, size_t column, bool is_key, Error *err)
{
    const FieldType *type = stage->columns.items[column].type;
    if (given_value(stage, column)) {
        copy_add_text(&stage->in, given_value(stage, column));
        return true;
    }
    if (type->is_json) {
        add_json(stage, from, column);
        return true;
    }
    const RecordKind kind = records_value(from, column)->kind;
    if (kind == RECORD_ARRAY || kind == RECORD_OBJECT) {
        records_fail(from, column, err, "expected one %s, not an array or an object", type->name);
        return error_hint(err, "declare the field as jsonb, or reach into it with \"paths\"");
    }
    const char *text = NULL;
    if (!check_size(stage, from, column, err) ||
        !records_sql(from, column, type->read_as, &text, err))
        return false;
    copy_add_text(&stage->in, text);
    return text || !is_key || records_fail(from, column, err, "a key needs a value");
}

static bool is_in_list_key(const Stage *stage, size_t column)
{
    return columns_find(stage->response->list_key, stage->columns.items[column].name) != NULL;
}

static void add_to_digest(Stage *stage, const Records *record)
{
    for (size_t i = 0; i < stage->item_columns; i++) {
        const RecordValue *value = records_value(record, i);
        const bool counts = value->text && !given_value(stage, i);
        /* UTF-8 has no byte 0xff, and a value has no NUL but its terminator. */
        sha256_add(stage->digest, counts ? value->text : "\xff", counts ? value->length + 1 : 1);
    }
}

/* Call it before closing a reader of records, or of a page's items. */
static void note_searches(Stage *stage, const Records *records)
{
    for (size_t i = 0; i < stage->item_columns; i++) {
        records_add_search(records, i, &stage->searches[i]);
        stage->searches[i].is_found |= given_value(stage, i) != NULL;
    }
}

bool stage_has_missed(const Stage *stage, const char *field)
{
    const Column *column = columns_find(stage->columns, field);
    const RecordSearch *search =
        &stage->searches[column ? (size_t)(column - stage->columns.items) : stage->time_column];
    return !search->is_found && search->has_other_data;
}

/* `page` is NULL unless the record is an item in a file of pages. */
static bool add_record(Stage *stage, Records *record, Records *page, Timestamp time, Error *err)
{
    if (stage->digest)
        add_to_digest(stage, record);
    bool ok = start_row(stage, time, false, records_line(record), err);
    for (size_t i = 0; ok && i < stage->columns.count; i++) {
        const bool inherits =
            page && records_value(record, i)->kind == RECORD_ABSENT && is_in_list_key(stage, i);
        if (i < stage->item_columns)
            ok = add_field(stage, inherits ? page : record, i,
                           i < stage->response->entity->key.count, err);
        else
            copy_add_null(&stage->in);
    }
    return ok && copy_end_row(&stage->in, err);
}

/* `page` is NULL for a reply, whose list's key is given. */
static bool end_page(Stage *stage, Records *page, Timestamp time, Error *err)
{
    bool ok = start_row(stage, time, true, page ? records_line(page) : 1, err);
    for (size_t i = 0; ok && i < stage->columns.count; i++) {
        if (is_in_list_key(stage, i))
            ok = add_field(stage, page, i, true, err);
        else
            copy_add_null(&stage->in);
    }
    return ok && copy_end_row(&stage->in, err);
}

static bool add_page(Stage *stage, Records *page, Timestamp time, Error *err)
{
    Records *items = records_open_nested(page, stage->items_column, stage->of_record, err);
    if (!items)
        return false;
    RecordStatus status = RECORD_READ;
    while ((status = records_next(items, err)) == RECORD_READ)
        if (!add_record(stage, items, page, time, err))
            break;
    note_searches(stage, items);
    records_close(items);
    return status == RECORD_END && end_page(stage, page, time, err);
}

static bool read_time(const Stage *stage, Records *records, Timestamp *time, Error *err)
{
    *time = stage->input->at;
    if (!stage->input->bytes && !records_is_missing(records, stage->time_column) &&
        !records_time(records, stage->time_column, time, err))
        return false;
    if (*time == TIMESTAMP_NONE) {
        records_fail(records, stage->time_column, err,
                     "the record does not say when it was retrieved");
        return error_hint(err, "give it a retrieved_at, or pass --at TIME");
    }
    if (*time <= stage->horizon)
        return true;
    records_fail(records, stage->time_column, err,
                 "%s is in the future, and every change before it would be set aside",
                 timestamp_format(*time).text);
    return error_hint(err, "correct the time, or pass --force");
}

static bool add_all(Stage *stage, Records *records, bool in_pages, Error *err)
{
    const bool shows_progress = !stage->input->bytes;
    Progress progress;
    if (shows_progress)
        progress_start(&progress, "reading", records_size(records), "bytes");
    RecordStatus status = RECORD_READ;
    for (int64_t count = 1; (status = records_next(records, err)) == RECORD_READ; count++) {
        Timestamp time = 0;
        if (!read_time(stage, records, &time, err) ||
            !(in_pages ? add_page(stage, records, time, err)
                       : add_record(stage, records, NULL, time, err)))
            break;
        if (shows_progress && (in_pages || count % PROGRESS_ROWS == 0))
            progress_add(&progress, records_position(records) - progress.done);
    }
    if (shows_progress)
        progress_finish(&progress);
    return status == RECORD_END;
}

/* A field that is silently missing would be archived as a change to NULL. */
static void mark_required(Stage *stage, bool in_pages)
{
    for (size_t i = 0; i < stage->columns.count; i++) {
        const char *name = stage->columns.items[i].name;
        stage->of_page[i].required = is_in_list_key(stage, i);
        stage->of_record[i].required = i < stage->item_columns && !given_value(stage, i) &&
                                       !columns_find(stage->response->optional, name) &&
                                       !(in_pages && is_in_list_key(stage, i));
    }
    stage->of_page[stage->items_column].required = true;
}

static bool check_holds_pages(const Stage *stage, const Records *records, Error *err)
{
    if (records_format(records) == RECORDS_JSON || records_format(records) == RECORDS_JSONL)
        return true;
    error_set(err, ERROR_FAILED, "%s is not JSON, as the pages of the list %s must be",
              stage->input_name, stage->response->list);
    return error_hint(err, "write an object for each page, with its key, retrieved_at and items");
}

bool stage_load(Stage *stage, const Input *input, StageCounts *counts, Error *err)
{
    const bool in_pages = stage->response->list && !input->bytes;
    stage->input = input;
    stage->horizon = input->allows_future ? TIMESTAMP_NEVER : clock_now() + DAY;
    stage->counts = (StageCounts){0};
    mark_required(stage, in_pages);

    const RecordColumn *wanted = in_pages ? stage->of_page : stage->of_record;
    Records *records = input->bytes
                           ? records_open_bytes(input->name, buf_text(input->bytes),
                                                input->bytes->length, wanted, &input->options, err)
                           : records_open(input->name, wanted, &input->options, err);
    if (!records)
        return false;
    stage->input_name = records_name(records);
    stage->digest = input->bytes ? sha256_new() : NULL;
    const bool ok = (!in_pages || check_holds_pages(stage, records, err)) &&
                    db_exec(stage->db, "TRUNCATE pg_temp.staged", err) &&
                    add_all(stage, records, in_pages, err) &&
                    (!stage->response->list || in_pages || end_page(stage, NULL, input->at, err)) &&
                    end_batch(stage, err);
    copy_in_abort(&stage->in);
    stage->batch_rows = 0;
    if (ok && stage->counts.records && !in_pages)
        note_searches(stage, records);
    if (ok && stage->counts.records && !input->bytes)
        records_add_search(records, stage->time_column, &stage->searches[stage->time_column]);
    if (stage->digest)
        stage->counts.digest = sha256_text(stage->digest);
    sha256_free(stage->digest);
    records_close(records);
    *counts = stage->counts;
    return ok;
}

bool stage_start_reading(Stage *stage, Error *err)
{
    copy_out_close(&stage->out);
    return copy_out_start(&stage->out, stage->db, stage->read_sorted, err);
}

bool stage_next(Stage *stage, StagedRow *row, bool *more, Error *err)
{
    if (!copy_out_next_raw(&stage->out, more, err))
        return false;
    if (!*more)
        return true;

    char *at = NULL;
    *row = (StagedRow){.time = strtoll(stage->out.raw, &at, 10), .fields = stage->fields};
    size_t count = 0;
    while (*at == '\t') {
        const size_t length = strcspn(++at, "\t\n");
        stage->fields[count++] = (StagedField){at, length};
        at += length;
    }
    row->ends_page = stage->response->list && *stage->fields[count - 1].text != '\\';
    return true;
}
