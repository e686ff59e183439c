/* What the catalog says about a table, and changing one without holding up its users. */
#pragma once

#include "common/db/db.h"
#include "jobs/kit/job.h"

typedef struct {
    const char *name;
    const char *quoted;
    const char *type;        /* as SQL, with its modifier */
    const char *base_type;   /* the same under any domains, and without its modifier */
    char category;           /* of that type, as in pg_type */
    const char *default_sql; /* of a default or an identity; otherwise NULL */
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
    const char *schema; /* quoted. If it is missing, where it would be created; NULL if nowhere */
    const char *name;   /* bare */
    const char *sql;    /* quoted, with its schema */
    RelationColumn *columns;
    size_t column_count;
} RelationInfo;

/* `name` is as in the settings. A missing table is no error. Lasts as long as the job. */
bool relation_read(Job *job, Db *db, const char *name, RelationInfo *relation, Error *err);

/* NULL if there is no such column. */
const RelationColumn *relation_column(const RelationInfo *relation, const char *name);
bool relation_is_json(const RelationColumn *column);
