/*
 * Creates, starts and stops the private PostgreSQL cluster in the state folder, which configured.h
 * uses when no database is named. The server listens only on a Unix socket inside its own data
 * folder, which nobody else may enter. Under root it runs as the user "postgres". Any number of
 * processes may start or stop it at once.
 */
#pragma once

#include "common/base/error.h"

#include <sys/types.h>

typedef struct {
    const char *state_dir; /* absolute */
    bool disposable;       /* skip syncing a new cluster's files to disk */
} Cluster;

bool cluster_exists(const Cluster *cluster);
bool cluster_is_running(const Cluster *cluster);

/* Returns the process id that the server last recorded, or 0. */
pid_t cluster_pid(const Cluster *cluster);

/* Runs initdb and logs that it does, unless the cluster exists. */
bool cluster_create(const Cluster *cluster, Error *err);

/* Creates the cluster if need be, and returns once it takes connections. */
bool cluster_start(const Cluster *cluster, Error *err);

/* Ends the sessions, shuts the server down and waits. It succeeds if no server is running. */
bool cluster_stop(const Cluster *cluster, Error *err);

/* Stops and starts the server, with no gap in which another process could start it instead. */
bool cluster_restart(const Cluster *cluster, Error *err);

/* Returns the URL of a database, for the caller to free. The server need not be running. */
char *cluster_url(const Cluster *cluster, const char *database, Error *err);

/*
 * Returns the path of a PostgreSQL program, for the caller to free. It is taken from
 * ROTA_POSTGRES_BIN, or else from the installed version that matches the cluster.
 */
char *cluster_find_program(const Cluster *cluster, const char *name, Error *err);
