/* Bringing one of our own schemas up to date. */
#pragma once

#include "common/base/embedded.h"
#include "common/db/db.h"

/* The version that migrate_schema() brings a schema to. */
int64_t migrate_latest(const EmbeddedFile *files, const char *component);

/*
 * Applies, in one transaction and under a lock, those files of sql/<component>/migrations/ that
 * `schema` lacks; the nth in name order makes version n. `schema` is ours and needs no quoting.
 * It is created if missing. One that is newer than the files is refused with ERROR_USAGE.
 * Costs one query when there is nothing to do. No transaction may be open.
 */
bool migrate_schema(Db *db, const char *schema, const EmbeddedFile *files, const char *component,
                    Error *err);
