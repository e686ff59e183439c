/* The scheduler's schema, `rota`. */
#pragma once

#include "common/base/embedded.h"
#include "common/config/settings.h"
#include "common/db/db.h"

/* What runners listen on. The payload is one of the two words below. */
#define STORE_CHANNEL "rota"
#define STORE_NEWS_RUNS "runs"
#define STORE_NEWS_SLOTS "slots"
#define STORE_NOTIFY_RUNS "SELECT pg_notify('" STORE_CHANNEL "', '" STORE_NEWS_RUNS "')"

/* Held while runs are made or claimed, and while slots are counted. The first key spells "rota". */
#define STORE_LOCK_RUNS "SELECT pg_advisory_xact_lock(1919906913, 1)"
#define STORE_LOCK_SLOTS "SELECT pg_advisory_xact_lock(1919906913, 2)"
#define STORE_LOCK_OUTBOX "SELECT pg_advisory_lock(1919906913, 3)"

extern const EmbeddedFile scheduler_files[];

/* Connects, and brings the schema up to date. */
Db *store_open(const Settings *settings, Error *err);

/* The same for a runner, which refuses a replica before it does anything else. */
Db *store_open_writable(const Settings *settings, Error *err);

/* ERROR_USAGE unless the database can hold any text. Both of the above check it. */
bool store_check_encoding(const Db *db, Error *err);

/* The text of sql/scheduler/NAME.sql. */
const char *store_sql(const char *name);

/* This machine's name, as runners and tries record it. */
const char *store_host(void);

/* A JSON cell as a new value; NULL for SQL's NULL. */
struct json_t *store_json(const PGresult *result, int row, int column);
