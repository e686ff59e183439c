/* The record reader, with Jansson and the CSV writer as its witnesses. */
#include "common/text/utf8.h"
#include "jobs/kit/csv.h"
#include "jobs/kit/records.h"
#include "jobs/kit/records/json_scan.h"
#include "tests/fuzz/fuzz.h"

#include <jansson.h>

static const RecordColumn columns[] = {{"a"},   {"b", .alias = "c"}, {"a.b"}, {"a.b.c"},
                                       {"a.0"}, {"b[1].\"a.\""},     {0}};

static bool read_all(Records *records);

static void read_value(Records *records, size_t column)
{
    const RecordValue *value = records_value(records, column);
    REQUIRE(!value->text == (value->kind <= RECORD_NULL));
    REQUIRE(!value->text ||
            (strlen(value->text) == value->length && utf8_is_valid(value->text, value->length)));
    Error err;
    int64_t whole = 0;
    bool flag = false;
    records_integer(records, column, &whole, &err);
    records_time(records, column, &whole, &err);
    records_bool(records, column, &flag, &err);
    if (value->kind == RECORD_ARRAY)
        REQUIRE(read_all(records_open_nested(records, column, columns, &err)));
}

/* Whether it reached the end. Closes the reader. */
static bool read_all(Records *records)
{
    Error err;
    RecordStatus status = records ? RECORD_READ : RECORD_FAILED;
    while (status == RECORD_READ || status == RECORD_BAD) {
        status = records_next(records, &err);
        for (size_t i = 0; status == RECORD_READ && columns[i].name; i++)
            read_value(records, i);
    }
    records_close(records);
    return status == RECORD_END;
}

static bool read_as(const char *text, size_t length, RecordOptions options)
{
    Error err;
    return read_all(records_open_bytes("f", text, length, columns, &options, &err));
}

static void check_written(const char *text)
{
    CsvWriter csv = {0};
    buf_add(&csv.row, "b,a\n");
    csv_add(&csv, "1");
    csv_add(&csv, text);
    Error err;
    Records *records = records_open_bytes("f", csv.row.data, csv.row.length, columns,
                                          &(RecordOptions){.delimiter = ","}, &err);
    REQUIRE(records && records_next(records, &err) == RECORD_READ);
    REQUIRE(text_equal(records_text(records, 0), text));
    records_close(records);
    csv_free(&csv);
}

static void fuzz(const char *text, size_t length, Arena *arena)
{
    (void)arena;
    read_as(text, length, (RecordOptions){0});
    read_as(text, length, (RecordOptions){.headerless_copy = true});
    read_as(text, length, (RecordOptions){.json_path = "a.b"});
    read_as(text, length, (RecordOptions){.json_path = "a[1].\"b\".0"});

    json_t *json = length < JSON_SCAN_MAX_DEPTH * 2 ? json_loadb(text, length, 0, NULL) : NULL;
    REQUIRE(read_as(text, length, (RecordOptions){RECORDS_JSON}) || !json || strlen(text) < length);
    json_decref(json);
    if (utf8_is_valid(text, length))
        check_written(text);
}
