/*
 * The private PostgreSQL cluster in a state folder. It listens only on a Unix socket inside its own
 * data folder, which nobody else may enter. Under root it runs as the user "postgres".
 * Any number of processes may start or stop it at once.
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

/* The process id that the server last recorded, or 0. */
pid_t cluster_pid(const Cluster *cluster);

/* Runs initdb, saying so, unless the cluster exists. */
bool cluster_create(const Cluster *cluster, Error *err);

/* Creates the cluster if need be, and returns once it takes connections. */
bool cluster_start(const Cluster *cluster, Error *err);

/* Ends its sessions, shuts it down and waits. Not running is no error. */
bool cluster_stop(const Cluster *cluster, Error *err);

/* Stops it and starts it, with no gap in which another process could start it instead. */
bool cluster_restart(const Cluster *cluster, Error *err);

/* The URL of a database in it, for the caller to free. It need not be running. */
char *cluster_url(const Cluster *cluster, const char *database, Error *err);

/* The path of a PostgreSQL program, from ROTA_POSTGRES_BIN or of the cluster's version. Free it. */
char *cluster_find_program(const Cluster *cluster, const char *name, Error *err);
