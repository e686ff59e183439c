/* Typed values, so that a flag and a YAML key are read, checked and explained the same way. */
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

/* Stores the value in `out`, of the type beside its kind. Text is borrowed. ERROR_USAGE. */
bool value_parse(const ValueType *type, const char *text, void *out, Error *err);
