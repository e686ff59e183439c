/*
 * Reads what PostgreSQL's catalog says about a table or a view and its columns. The commands build
 * their SQL from this, so that they work on tables that `init` did not create.
 */
#pragma once

#include "common/db/db.h"
#include "jobs/kit/job.h"

typedef struct {
    const char *name;
    const char *quoted;
    const char *type;        /* as SQL, such as "numeric(5,2)" */
    const char *base_type;   /* without domains and modifiers: "numeric" */
    char category;           /* the typcategory of base_type in pg_type */
    const char *default_sql; /* its default or its domain's, nextval() for an identity, or NULL */
    bool not_null;
    bool generated;
    bool always_numbered; /* an identity that COPY may give a value, but INSERT may not */
    bool is_own_key;      /* the whole primary key, and no part of a foreign key */
} RelationColumn;

typedef struct {
    bool exists;
    bool schema_exists;
    bool is_view;
    bool has_children;  /* tables may inherit from it; partitions do not count */
    const char *schema; /* quoted; for a missing table, where it would be created, or NULL */
    const char *name;   /* bare */
    const char *sql;    /* quoted, with its schema */
    RelationColumn *columns;
    size_t column_count;
} RelationInfo;

/*
 * Looks up `name`, which is TABLE or SCHEMA.TABLE as in the settings. A missing table is no error,
 * and leaves `exists` false. The result lasts as long as the job.
 */
bool relation_read(Job *job, Db *db, const char *name, RelationInfo *relation, Error *err);

/* Returns the column `name`, or NULL if there is none. */
const RelationColumn *relation_column(const RelationInfo *relation, const char *name);

/* Returns true for json, jsonb and domains over them. */
bool relation_is_json(const RelationColumn *column);
