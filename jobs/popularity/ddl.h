/*
 * Changes the definition of a table that is in use, without holding up its users. A statement that
 * waits for a strong lock makes every later query queue behind it. So the transactions here wait
 * only briefly, give way, and try again.
 */
#pragma once

#include "jobs/popularity/relation.h"

/*
 * Runs `work` in a transaction with a short lock_timeout, again and again until it gets its locks.
 * Fails with ERROR_FAILED if it has not got them after `patience`.
 */
bool ddl_transaction(Db *db, DbWork *work, void *context, Duration patience, Error *err);

/*
 * Keeps other DDL and vacuum off the table until the ddl_transaction() ends. This lock blocks no
 * reader or writer, so it can wait long enough for autovacuum to give way, which a brief wait
 * never achieves.
 */
bool ddl_reserve_table(Db *db, const RelationInfo *relation, Error *err);
