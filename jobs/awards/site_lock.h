/* Taking turns with the site. */
#pragma once

#include "jobs/kit/job.h"

/*
 * Runs `work` in a transaction that sees one snapshot, and again after a conflict with the site.
 * Except in a dry run, the table `lock` is locked against writers before the snapshot is taken.
 */
bool gate_transaction(Job *job, const char *lock, DbWork *work, void *context, Error *err);

/* The lock that the site's functions share. */
#define GATE_TABLE "rota_awards.gate"

/* For the holder of the gate: makes site transactions with an older snapshot fail and retry. */
bool gate_turn(Db *db, Error *err);
