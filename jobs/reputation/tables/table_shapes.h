/*
 * Describes the columns that the job wants in each of its three tables, and looks up those that the
 * user's tables have. `init` creates the difference, and the other commands refuse to run while
 * there is one.
 */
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
    COLUMN_ADDED,     /* `init` adds it to a table that lacks it */
    COLUMN_ESSENTIAL, /* a table without it is refused */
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
    const char *storage; /* the WITH clause of its CREATE TABLE */
} WantedTable;

enum {
    NODES,
    REPUTATIONS,
    QUEUE,
    TABLE_COUNT,
};

/* The columns of describe.sql. */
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
    const WantedTable *shape;
    const char *name;   /* as in the settings */
    const char *quoted; /* for SQL */
    PGresult *columns;  /* no rows if there is no such table */
} FoundTable;

typedef struct {
    Job *job;
    FoundTable tables[TABLE_COUNT];
    const FoundTable *id_source; /* the first table that exists, whose ids the others must match */
    IdKind id_kind;
    const char *id_type;
} TableShapes;

/*
 * Looks up the tables, and fails with ERROR_USAGE if one exists but is unsuitable. Call
 * table_shapes_free() even after a failure.
 */
bool table_shapes_read(TableShapes *shapes, Job *job, Error *err);
void table_shapes_free(TableShapes *shapes);

bool table_shapes_exists(const FoundTable *table);

/*
 * Returns one field of a column's description, or NULL if the table lacks the column. The text
 * lasts until table_shapes_free().
 */
const char *table_shapes_cell(const FoundTable *table, const char *column, int cell);
bool table_shapes_holds(const FoundTable *table, const char *column, int cell);

/* Returns true if the table lacks this column, and `init` would add it. */
bool table_shapes_lacks(const FoundTable *table, const Column *column);
bool table_shapes_contained_is_flag(const TableShapes *shapes, size_t table);
