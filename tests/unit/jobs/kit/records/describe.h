/* Reads text as records and describes the outcome, for the tests in this folder. */
#pragma once

#include "common/base/log.h"
#include "jobs/kit/records.h"
#include "tests/support/test.h"

typedef struct {
    const char *input;
    const char *expected;
    RecordOptions options;
} Case;

static const RecordColumn people[] = {{"id", true}, {"full_name", .alias = "who"}, {0}};

static inline void describe_error(Buf *out, const Error *err)
{
    buf_printf(out, "%s%s%s", err->message, *err->hint ? " / " : "", err->hint);
}

/* One line for each record or error. Closes the reader. */
static inline const char *describe(Records *records, const RecordColumn *columns, Error *err)
{
    Buf out = {0};
    RecordStatus status = records ? RECORD_READ : RECORD_FAILED;
    if (!records)
        describe_error(&out, err);
    while (status != RECORD_FAILED && (status = records_next(records, err)) != RECORD_END) {
        buf_separate(&out, "\n");
        if (status != RECORD_READ) {
            buf_add(&out, status == RECORD_BAD ? "bad: " : "failed: ");
            describe_error(&out, err);
        }
        for (size_t i = 0; status == RECORD_READ && columns[i].name; i++) {
            const char *text = records_text(records, i);
            buf_printf(&out, "%s%s", i ? "|" : "", text ? text : "~");
        }
    }
    records_close(records);
    return arena_adopt(test_arena(), buf_take(&out));
}

static inline const char *read_bytes(const char *bytes, size_t length, const RecordColumn *columns,
                                     RecordOptions options)
{
    Error err;
    return describe(records_open_bytes("f", bytes, length, columns, &options, &err), columns, &err);
}

static inline const char *read_text(const char *text, const RecordColumn *columns,
                                    RecordOptions options)
{
    return read_bytes(text, strlen(text), columns, options);
}

static inline void check_cases(const Case *cases, size_t count)
{
    for (size_t i = 0; i < count; i++)
        assert_string_equal(read_text(cases[i].input, people, cases[i].options), cases[i].expected);
}

static inline const char *repeated(const char *before, char c, size_t count)
{
    char *text = arena_alloc(test_arena(), strlen(before) + count + 1, 1);
    memset(stpcpy(text, before), c, count);
    return text;
}
