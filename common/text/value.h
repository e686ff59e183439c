/*
 * Parses text as a value of a declared type and range. Flags (cli/cli.h) and YAML keys
 * (config/fields.h) both go through it, so they accept the same spellings and give the same errors.
 */
#pragma once

#include "common/text/timestamp.h"

typedef enum {
    VALUE_TEXT,     /* const char * */
    VALUE_BOOL,     /* bool */
    VALUE_INTEGER,  /* int64_t */
    VALUE_NUMBER,   /* double */
    VALUE_DURATION, /* Duration */
    VALUE_SIZE,     /* int64_t, in bytes: "512", "64k", "1.5GiB"; every unit is a power of 1024 */
    VALUE_TIME,     /* Timestamp; UTC unless it has an offset */
    VALUE_CHOICE,   /* int, or an enum: the position in `choices` */
} ValueKind;

typedef struct {
    ValueKind kind;
    double min, max;            /* inclusive, for numeric kinds; no bounds when both are 0 */
    const char *const *choices; /* NULL-terminated */
} ValueType;

/*
 * Stores the value in `out`, whose C type is noted beside its ValueKind. Text is borrowed. Fails
 * with ERROR_USAGE.
 */
bool value_parse(const ValueType *type, const char *text, void *out, Error *err);
