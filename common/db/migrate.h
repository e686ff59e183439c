/*
 * Creates and upgrades the schemas that rota and the jobs own. A schema's migrations are SQL files
 * compiled into the program (embedded.h), and the schema records which it has had.
 */
#pragma once

#include "common/base/embedded.h"
#include "common/db/db.h"

/* Returns the version that migrate_schema() brings a schema to. */
int64_t migrate_latest(const EmbeddedFile *files, const char *component);

/*
 * Applies the files of sql/<component>/migrations/ that `schema` lacks, in one transaction and
 * under a lock. The nth file in name order makes version n. A missing schema is created, and one
 * that is newer than the files is refused with ERROR_USAGE.
 *
 * `schema` must need no quoting, and no transaction may be open. If there is nothing to do, the
 * call costs one query.
 */
bool migrate_schema(Db *db, const char *schema, const EmbeddedFile *files, const char *component,
                    Error *err);

/* Changes nothing, but fails as migrate_schema() would if the schema is newer than the files. */
bool migrate_check(Db *db, const char *schema, const EmbeddedFile *files, const char *component,
                   Error *err);
