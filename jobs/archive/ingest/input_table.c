#include "jobs/archive/ingest/input_table.h"

#include "jobs/kit/progress.h"

#include <inttypes.h>
#include <string.h>

enum {
    /* A COPY ends after this many rows, so that their places in the input can be remembered. */
    BATCH_ROWS = 1 << 16,
    PROGRESS_ROWS = 1 << 12,
    /*
     * The bytes that a key may have, which its fields share equally. An inner entry of a GiST index
     * holds two values of each field, from any rows, and a page must have room for several entries.
     */
    KEY_BYTES = 1000,
};

struct InputTable {
    const Response *response;
    Columns columns;
    size_t item_columns; /* This many belong to a record, and the rest to its page. */
    size_t *longest;     /* the most bytes that each may have */
    const char *read_sorted;
    Db *db;

    /* Both readers ask for `columns` and then these two, so that positions agree. */
    size_t time_column, items_column;
    RecordColumn *of_record, *of_page;
    RecordSearch *searches; /* for `columns` and the time, over all inputs */

    const IngestInput *input;
    const char *input_name;
    Timestamp latest_allowed; /* the latest time that the input may have */
    InputCounts counts;
    Sha256 *digest; /* while a reply is loaded */
    CopyIn in;
    int64_t *lines; /* where each row of the batch is in the input */
    size_t batch_rows;

    CopyOut out;
    StagedField *fields;
};

static RecordColumn *list_wanted(Arena *arena, const InputTable *table)
{
    RecordColumn *wanted = arena_alloc(arena, table->items_column + 2, sizeof *wanted);
    for (size_t i = 0; i <= table->items_column; i++) {
        const char *name = i < table->time_column    ? table->columns.items[i].name
                           : i == table->time_column ? "retrieved_at"
                                                     : "items";
        const YamlNode *path = yamltree_get(table->response->paths, name);
        /* The field's own name stays valid, so that an export can be ingested. */
        wanted[i] = (RecordColumn){path ? path->text : name, .alias = path ? name : NULL};
    }
    return wanted;
}

static void limit_key(InputTable *table, Columns key)
{
    for (size_t i = 0; i < table->columns.count; i++)
        if (columns_find(key, table->columns.items[i].name))
            table->longest[i] = MIN(table->longest[i], KEY_BYTES / key.count);
}

static void limit_keys(InputTable *table, Arena *arena)
{
    const Entity *entity = table->response->entity;
    table->longest = arena_alloc(arena, table->columns.count, sizeof *table->longest);
    for (size_t i = 0; i < table->columns.count; i++)
        table->longest[i] = SIZE_MAX;
    limit_key(table, entity->key);
    limit_key(table, table->response->list_key);
    for (size_t i = 0; i < entity->unique_count; i++)
        limit_key(table, entity->unique[i]);
}

InputTable *input_table_open(Job *job, const Response *response, const ShardSpec *list, Error *err)
{
    Arena *arena = &job->arena;
    InputTable *table = ARENA_NEW(arena, InputTable);
    const Columns columns = response_columns(arena, response);
    *table = (InputTable){
        .response = response,
        .columns = columns,
        .item_columns = response->entity->key.count + response->data.count,
        .time_column = columns.count,
        .items_column = columns.count + 1,
        .lines = mem_alloc(BATCH_ROWS, sizeof *table->lines),
        .fields = arena_alloc(arena, columns.count + 1, sizeof *table->fields),
        .searches = arena_alloc(arena, columns.count + 1, sizeof *table->searches),
    };
    limit_keys(table, arena);
    table->of_page = list_wanted(arena, table);
    table->of_record = list_wanted(arena, table);
    table->of_record[table->items_column].name = NULL;

    const SqlPiece pieces[] = {
        {"definitions", columns_sql(arena, columns, "${name} ${type}", ", ")},
        {"canonical", columns_sql(arena, columns, "${canonical}", ", ")},
        {"list_id", list ? shard_sql_list_id(job, list, "\"#record\"") : ""},
        {0},
    };
    table->read_sorted =
        job_sql_with(job, list ? "ingest/read_staged_pages" : "ingest/read_staged", pieces);
    const char *create = job_sql_with(job, "ingest/create_staged", pieces);

    table->db = db_connect(db_conninfo(job->db), err);
    if (table->db && db_exec(table->db, create, err))
        return table;
    input_table_close(table);
    return NULL;
}

void input_table_close(InputTable *table)
{
    if (!table)
        return;
    copy_out_close(&table->out);
    db_close(table->db);
    free(table->lines);
}

/*
 * Replaces the place in a COPY's error with the place in the input. The server gives the row only
 * in its context, as "COPY staged, line 3, column rank: ...". The words may be translated, so this
 * goes by the table's name, the first number and the punctuation. Returns false.
 */
static bool place_server_error(const InputTable *table, size_t rows, Error *err)
{
    const char *context = strstr(PQerrorMessage(db_handle(table->db)), "COPY staged,");
    if (!context || !(error_is_sqlstate(err, "22") || error_is_sqlstate(err, "54")))
        return false;
    char *rest = NULL;
    const size_t row = strtoul(context + strcspn(context, "0123456789"), &rest, 10);
    if (row < 1)
        return false;
    const int64_t line = table->lines[MIN(row, rows) - 1];

    /* The line in our temporary table means nothing to the user, so it is taken out. */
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
        error_prefix(err, "%s, at or shortly before line %" PRId64, table->input_name, line);
        return error_hint(err, "declare fewer fields, or gather some in one of type jsonb");
    }
    error_prefix(err, "%s, line %" PRId64 ", column %.*s", table->input_name, line,
                 (int)(end - column), column);
    return error_hint(err, "correct the value, or the field's type; nothing of it was archived");
}

static bool end_batch(InputTable *table, Error *err)
{
    const size_t rows = table->batch_rows;
    table->batch_rows = 0;
    return !rows || copy_in_finish(&table->in, NULL, err) || place_server_error(table, rows, err);
}

static bool start_row(InputTable *table, Timestamp time, bool ends_page, int64_t line, Error *err)
{
    if (table->batch_rows == BATCH_ROWS && !end_batch(table, err))
        return false;
    if (!table->batch_rows &&
        !copy_in_start(&table->in, table->db, "COPY pg_temp.staged FROM STDIN", err))
        return false;
    table->lines[table->batch_rows++] = line;
    copy_add_int64(&table->in, time);
    if (table->response->list)
        copy_add_int64(&table->in, table->counts.pages);
    else
        copy_add_null(&table->in);
    if (ends_page) {
        copy_add_null(&table->in);
        table->counts.pages++;
    } else {
        copy_add_int64(&table->in, table->counts.records++);
    }
    return true;
}

static const char *given_value(const InputTable *table, size_t column)
{
    return table->input->given ? table->input->given[column] : NULL;
}

static bool check_size(const InputTable *table, const Records *from, size_t column, Error *err)
{
    if (records_value(from, column)->length <= table->longest[column])
        return true;
    records_fail(from, column, err, "a value in this key may have at most %zu bytes",
                 table->longest[column]);
    return error_hint(err, "use a digest of it as the key");
}

/* A CSV cell holds the text of a JSON value, but a string in a JSON file needs its quotes back. */
static bool is_json_string(const Records *from, size_t column)
{
    const RecordFormat format = records_format(from);
    return records_value(from, column)->kind == RECORD_TEXT &&
           (format == RECORDS_JSON || format == RECORDS_JSONL);
}

static void add_json(InputTable *table, const Records *from, size_t column)
{
    const RecordValue *value = records_value(from, column);
    if (!is_json_string(from, column)) {
        copy_add_text(&table->in, value->text);
        return;
    }
    json_t *string = json_stringn(value->text, value->length);
    char *quoted = json_dumps(string, JSON_ENCODE_ANY);
    copy_add_text(&table->in, quoted);
    free(quoted);
    json_decref(string);
}

static bool add_field(InputTable *table, Records *from, size_t column, bool is_key, Error *err)
{
    const FieldType *type = table->columns.items[column].type;
    if (given_value(table, column)) {
        copy_add_text(&table->in, given_value(table, column));
        return true;
    }
    if (type->is_json) {
        add_json(table, from, column);
        return true;
    }
    const RecordKind kind = records_value(from, column)->kind;
    if (kind == RECORD_ARRAY || kind == RECORD_OBJECT) {
        records_fail(from, column, err, "expected one %s, not an array or an object", type->name);
        return error_hint(err, "declare the field as jsonb, or reach into it with \"paths\"");
    }
    const char *text = NULL;
    if (!check_size(table, from, column, err) ||
        !records_sql(from, column, type->read_as, &text, err))
        return false;
    copy_add_text(&table->in, text);
    return text || !is_key || records_fail(from, column, err, "a key needs a value");
}

static bool is_in_list_key(const InputTable *table, size_t column)
{
    return columns_find(table->response->list_key, table->columns.items[column].name) != NULL;
}

static void add_to_digest(InputTable *table, const Records *record)
{
    for (size_t i = 0; i < table->item_columns; i++) {
        const RecordValue *value = records_value(record, i);
        const bool counts = value->text && !given_value(table, i);
        /* UTF-8 has no byte 0xff, and a value has no NUL but its terminator. */
        sha256_add(table->digest, counts ? value->text : "\xff", counts ? value->length + 1 : 1);
    }
}

/* Call it before closing a reader of records, or of a page's items. */
static void note_searches(InputTable *table, const Records *records)
{
    for (size_t i = 0; i < table->item_columns; i++) {
        records_add_search(records, i, &table->searches[i]);
        table->searches[i].is_found |= given_value(table, i) != NULL;
    }
}

bool input_table_has_missed(const InputTable *table, const char *field)
{
    const TypedColumn *column = columns_find(table->columns, field);
    const RecordSearch *search =
        &table->searches[column ? (size_t)(column - table->columns.items) : table->time_column];
    return !search->is_found && search->has_other_data;
}

/* `page` is NULL unless the record is an item in a file of pages. */
static bool add_record(InputTable *table, Records *record, Records *page, Timestamp time,
                       Error *err)
{
    if (table->digest)
        add_to_digest(table, record);
    bool ok = start_row(table, time, false, records_line(record), err);
    for (size_t i = 0; ok && i < table->columns.count; i++) {
        const bool inherits =
            page && records_value(record, i)->kind == RECORD_ABSENT && is_in_list_key(table, i);
        if (i < table->item_columns)
            ok = add_field(table, inherits ? page : record, i,
                           i < table->response->entity->key.count, err);
        else
            copy_add_null(&table->in);
    }
    return ok && copy_end_row(&table->in, err);
}

/* `page` is NULL for a reply, whose list's key is given. */
static bool end_page(InputTable *table, Records *page, Timestamp time, Error *err)
{
    bool ok = start_row(table, time, true, page ? records_line(page) : 1, err);
    for (size_t i = 0; ok && i < table->columns.count; i++) {
        if (is_in_list_key(table, i))
            ok = add_field(table, page, i, true, err);
        else
            copy_add_null(&table->in);
    }
    return ok && copy_end_row(&table->in, err);
}

static bool add_page(InputTable *table, Records *page, Timestamp time, Error *err)
{
    Records *items = records_open_nested(page, table->items_column, table->of_record, err);
    if (!items)
        return false;
    RecordStatus status = RECORD_READ;
    while ((status = records_next(items, err)) == RECORD_READ)
        if (!add_record(table, items, page, time, err))
            break;
    note_searches(table, items);
    records_close(items);
    return status == RECORD_END && end_page(table, page, time, err);
}

static bool read_time(const InputTable *table, Records *records, Timestamp *time, Error *err)
{
    *time = table->input->at;
    if (!table->input->bytes && !records_is_missing(records, table->time_column) &&
        !records_time(records, table->time_column, time, err))
        return false;
    if (*time == TIMESTAMP_NONE) {
        records_fail(records, table->time_column, err,
                     "the record does not say when it was retrieved");
        return error_hint(err, "give it a retrieved_at, or pass --at TIME");
    }
    if (*time <= table->latest_allowed)
        return true;
    records_fail(records, table->time_column, err,
                 "%s is in the future, and every change before it would be set aside",
                 timestamp_format(*time).text);
    return error_hint(err, "correct the time, or pass --force");
}

static bool add_all(InputTable *table, Records *records, bool in_pages, Error *err)
{
    const bool shows_progress = !table->input->bytes;
    Progress progress;
    if (shows_progress)
        progress_start(&progress, "reading", records_size(records), "bytes");
    RecordStatus status = RECORD_READ;
    for (int64_t count = 1; (status = records_next(records, err)) == RECORD_READ; count++) {
        Timestamp time = 0;
        if (!read_time(table, records, &time, err) ||
            !(in_pages ? add_page(table, records, time, err)
                       : add_record(table, records, NULL, time, err)))
            break;
        if (shows_progress && (in_pages || count % PROGRESS_ROWS == 0))
            progress_add(&progress, records_position(records) - progress.done);
    }
    if (shows_progress)
        progress_finish(&progress);
    return status == RECORD_END;
}

/* A field that is silently missing would be archived as a change to NULL. */
static void mark_required(InputTable *table, bool in_pages)
{
    for (size_t i = 0; i < table->columns.count; i++) {
        const char *name = table->columns.items[i].name;
        table->of_page[i].required = is_in_list_key(table, i);
        table->of_record[i].required = i < table->item_columns && !given_value(table, i) &&
                                       !columns_find(table->response->optional, name) &&
                                       !(in_pages && is_in_list_key(table, i));
    }
    table->of_page[table->items_column].required = true;
}

static bool check_holds_pages(const InputTable *table, const Records *records, Error *err)
{
    if (records_format(records) == RECORDS_JSON || records_format(records) == RECORDS_JSONL)
        return true;
    error_set(err, ERROR_FAILED, "%s is not JSON, as the pages of the list %s must be",
              table->input_name, table->response->list);
    return error_hint(err, "write an object for each page, with its key, retrieved_at and items");
}

bool input_table_load(InputTable *table, const IngestInput *input, InputCounts *counts, Error *err)
{
    const bool in_pages = table->response->list && !input->bytes;
    table->input = input;
    table->latest_allowed = input->allows_future ? TIMESTAMP_NEVER : clock_now() + DAY;
    table->counts = (InputCounts){0};
    mark_required(table, in_pages);

    const RecordColumn *wanted = in_pages ? table->of_page : table->of_record;
    Records *records = input->bytes
                           ? records_open_bytes(input->name, buf_text(input->bytes),
                                                input->bytes->length, wanted, &input->options, err)
                           : records_open(input->name, wanted, &input->options, err);
    if (!records)
        return false;
    table->input_name = records_name(records);
    table->digest = input->bytes ? sha256_new() : NULL;
    const bool ok = (!in_pages || check_holds_pages(table, records, err)) &&
                    db_exec(table->db, "TRUNCATE pg_temp.staged", err) &&
                    add_all(table, records, in_pages, err) &&
                    (!table->response->list || in_pages || end_page(table, NULL, input->at, err)) &&
                    end_batch(table, err);
    copy_in_abort(&table->in);
    table->batch_rows = 0;
    if (ok && table->counts.records && !in_pages)
        note_searches(table, records);
    if (ok && table->counts.records && !input->bytes)
        records_add_search(records, table->time_column, &table->searches[table->time_column]);
    if (table->digest)
        table->counts.digest = sha256_text(table->digest);
    sha256_free(table->digest);
    records_close(records);
    *counts = table->counts;
    return ok;
}

bool input_table_start_reading(InputTable *table, Error *err)
{
    copy_out_close(&table->out);
    return copy_out_start(&table->out, table->db, table->read_sorted, err);
}

bool input_table_next(InputTable *table, StagedRow *row, bool *more, Error *err)
{
    if (!copy_out_next_raw(&table->out, more, err))
        return false;
    if (!*more)
        return true;

    char *at = NULL;
    *row = (StagedRow){.time = strtoll(table->out.raw, &at, 10), .fields = table->fields};
    size_t count = 0;
    while (*at == '\t') {
        const size_t length = strcspn(++at, "\t\n");
        table->fields[count++] = (StagedField){at, length};
        at += length;
    }
    row->ends_page = table->response->list && *table->fields[count - 1].text != '\\';
    return true;
}
