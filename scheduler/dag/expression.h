/*
 * Parses what stands between "{{" and "}}": a variable, the keys below it, and filters. The loader
 * uses this to check templates, template.c to fill them in, and the importer to convert them.
 */
#pragma once

#include "common/base/arena.h"
#include "common/base/error.h"
#include "common/text/text.h"

typedef enum {
    VARIABLE_BRACES, /* {{ "{{" }}, whose text is the first key */
    VARIABLE_LOGICAL_DATE,
    VARIABLE_INTERVAL_START,
    VARIABLE_INTERVAL_END,
    VARIABLE_DAG,
    VARIABLE_RUN_ID,
    VARIABLE_TASK,
    VARIABLE_TRY,
    VARIABLE_ITEM_INDEX,
    VARIABLE_ITEM,
    VARIABLE_PARAMS,
    VARIABLE_OUTPUTS,
    VARIABLE_SECRETS,
} Variable;

typedef enum {
    DATE_DS,
    DATE_DS_NODASH,
    DATE_TS,
    DATE_TS_NODASH,
    DATE_TS_NODASH_WITH_TZ,
    DATE_RFC_3339,
} DateFormat;

typedef struct {
    const char *text; /* as written, with its braces */
    Variable variable;
    TextList keys; /* at least one for params, outputs and secrets */
    DateFormat format;
    int added_days;
    bool as_json;
} Expression;

/* Reads the expression whose "{{" is at `start`. Fails with ERROR_USAGE, but always sets `text`. */
bool expression_parse(Arena *arena, const char *start, Expression *expression, Error *err);

/* Reads an expression that is written without braces, as for_each allows. */
bool expression_parse_bare(Arena *arena, const char *text, Expression *expression, Error *err);
bool expression_is_date(const Expression *expression);

/* Counts the bytes at the start of `text` that can be part of a name: letters, digits, _ and -. */
size_t expression_name_length(const char *text);
