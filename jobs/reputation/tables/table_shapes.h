/* What the user's three tables must have, beside what they do have. */
#pragma once

#include "jobs/kit/job.h"
#include "jobs/reputation/tables/node_id.h"

typedef enum {
    TYPE_NODE_ID,
    TYPE_ANY,
    TYPE_WORD,
    TYPE_TIME,
    TYPE_MARK, /* a time, or a boolean as in the paper */
    TYPE_INTEGER,
    TYPE_DOUBLE,
    TYPE_BYTEA,
    TYPE_BOOLEAN,
} ColumnType;

typedef enum {
    COLUMN_ADDED,     /* to an existing table that lacks it */
    COLUMN_ESSENTIAL, /* a table without it is some other table */
    COLUMN_OPTIONAL,
} ColumnNeed;

typedef struct {
    const char *name; /* NULL ends a list */
    ColumnType type;
    const char *definition;
    ColumnNeed need;
} Column;

typedef struct {
    const Column *columns;
    const char *node_id; /* the column that holds it */
    const char *storage; /* ends CREATE TABLE */
} Shape;

enum {
    NODES,
    REPUTATIONS,
    QUEUE,
    TABLE_COUNT,
};

/* The cells of describe.sql. */
enum {
    CELL_NAME,
    CELL_TYPE_NAME,
    CELL_TYPE,
    CELL_CATEGORY,
    CELL_IS_ROUNDED,
    CELL_LEADS_INDEX,
    CELL_IS_UNIQUE,
    CELL_TABLE,
    CELL_DEFAULT,
};

typedef struct {
    const Shape *shape;
    const char *name;   /* as in the settings */
    const char *quoted; /* for SQL */
    PGresult *columns;  /* no rows if there is no such table */
} Found;

typedef struct {
    Job *job;
    Found tables[TABLE_COUNT];
    const Found *id_source; /* the first table that exists, whose ids the others must match */
    IdKind id_kind;
    const char *id_type;
} Survey;

/*
 * Finds the tables, and refuses with ERROR_USAGE what is there but will not do. Call survey_free()
 * whatever the outcome.
 */
bool survey_take(Survey *survey, Job *job, Error *err);
void survey_free(Survey *survey);

bool survey_exists(const Found *table);

/* A cell of the column's description, which the survey owns; NULL if the table lacks the column. */
const char *survey_cell(const Found *table, const char *column, int cell);
bool survey_holds(const Found *table, const char *column, int cell);

/* Whether the table lacks a column that `init` would add. */
bool survey_lacks(const Found *table, const Column *column);
bool survey_contained_is_flag(const Survey *survey, size_t table);
