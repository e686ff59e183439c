/*
 * The way into the scheduler's schema, `rota`. Every statement on it stands in this folder, behind
 * a typed function. Functions that take a Db run at once. Those that take a Transaction only add to
 * it, and what they ask for is read after the commit; see transaction.h.
 */
#pragma once

#include "common/base/embedded.h"
#include "common/config/settings.h"
#include "common/db/db.h"

/* In a task with a `connection`, this repeats ROTA_DATABASE_URL. No schema is created there. */
#define STORE_CONNECTION_VARIABLE "ROTA_INTERNAL_CONNECTION_URL"

/* The locks on making or claiming runs, on pools, and on sending. The first key spells "rota". */
#define STORE_LOCK_RUNS "SELECT pg_advisory_xact_lock(1919906913, 1)"
#define STORE_LOCK_SLOTS "SELECT pg_advisory_xact_lock(1919906913, 2)"
#define STORE_LOCK_OUTBOX "SELECT pg_advisory_lock(1919906913, 3)"

/*
 * A condition that finds the row of DAG $1 in rota.dags. Beside an old snapshot, "name = $1" would
 * read every version that the row has had since, whereas this reads the index from its newest end.
 * An update under this condition may miss a row that another transaction has just changed.
 */
#define STORE_DAG_ROW                                                                              \
    "ctid = (SELECT ctid FROM rota.dags WHERE name >= $1 AND name <= $1"                           \
    " ORDER BY name DESC LIMIT 1)"

extern const EmbeddedFile scheduler_files[];

/* Connects, and brings the schema up to date. */
Db *store_open(const Settings *settings, Error *err);

/* Does the same for a runner, but first refuses a server that takes no writes. */
Db *store_open_writable(const Settings *settings, Error *err);

/* Makes a runner's checks, but leaves a schema that is older as it is. */
Db *store_open_unmigrated(const Settings *settings, Error *err);

/* Fails with ERROR_USAGE unless the database can hold any text. All of the above check that. */
bool store_check_encoding(const Db *db, Error *err);

/* Returns the text of sql/scheduler/NAME.sql. */
const char *store_sql(const char *name);

/* Returns this machine's name, as runners and tries record it. */
const char *store_host(void);
