/* Reads the facts from which `rota doctor` judges the database. Texts go into the arena. */
#pragma once

#include "common/db/db.h"

typedef struct {
    const char *role;
    bool has_tables;
    bool may_create_tables;
    bool is_default_schema; /* The role's own tables would be created in schema rota. */
    Timestamp clock;
} DatabaseFacts;

/* Works even if the database has no schema rota yet. The functions below need its tables. */
bool health_read_database(Db *db, Arena *arena, DatabaseFacts *facts, Error *err);
bool health_read_version(Db *db, int64_t *version, Error *err);

typedef struct {
    Timestamp time;
    const char *command, *host;
} LastTick;

/* Leaves `tick` as it is if no runner has ever looked at the schedules. */
bool health_read_last_tick(Db *db, Arena *arena, LastTick *tick, Error *err);

/* The messages that could not be sent so far, and those that were given up in the last day. */
typedef struct {
    int64_t count;
    const char *latest_error;
} Undelivered;

bool health_read_undelivered(Db *db, Arena *arena, Undelivered *messages, Error *err);
