/* The inside of a Db, which only the files of common/db/ may see. Others include db.h. */
#pragma once

#include "common/base/map.h"
#include "common/db/protocol.h"

#define REPLICA_MESSAGE "the database is a read-only replica"
#define REPLICA_HINT "name the primary, or list both hosts and add target_session_attrs=read-write"

/* A statement's name on this connection. Its text is the key in Db.prepared. */
typedef struct {
    ShortText name;
    bool is_prepared; /* The server has it. */
    bool is_sent;     /* The pipeline that is under way prepares it. */
} PreparedStatement;

struct Db {
    PGconn *conn;
    char *conninfo;
    int64_t backend_pid;
    bool plain;
    bool unstoppable;
    Duration timeout;
    Duration cancelling_since; /* 0 unless the statement under way is being cancelled */
    Arena statements;          /* It holds the PreparedStatements and their texts. */
    Map prepared;              /* from SQL to its position in `known` */
    PreparedStatement **known;
    size_t known_capacity;
};

/* Returns the entry for `sql`, which is added if it is new. It lasts until the connection closes.
 */
PreparedStatement *connection_find_statement(Db *db, const char *sql);

/* Closes the socket and forgets the prepared statements. db_reconnect() can open it again. */
void connection_close(Db *db);

/* Sets ERROR_CONNECTION, with libpq's causes after `what`. Returns false. */
bool connection_failed(Db *db, const char *what, Error *err);

/* Reports that the connection is lost, and closes it. Returns false. */
bool connection_lost(Db *db, Error *err);
