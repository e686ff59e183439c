/*
 * Loads the settings that rota and the jobs share: the database, the folders, pools, secrets and
 * connections. A flag overrides the environment, which overrides rota.yaml. The settings hold only
 * where a secret is kept; its value is read each time it is needed.
 */
#pragma once

#include "common/base/arena.h"
#include "common/text/timestamp.h"

/* A secret or a connection that rota.yaml declares. One of `env`, `file` and `url` is set. */
typedef struct {
    const char *name;
    const char *env;
    const char *file; /* absolute */
    const char *url;  /* connections only */
} Declared;

typedef struct {
    const Declared *items;
    size_t count;
} DeclaredList;

typedef struct {
    const char *name;
    int64_t slots;
} Pool;

typedef struct {
    Arena arena;
    const char *path;             /* of the file, absolute; NULL if there is none */
    const char *folder;           /* that holds the file, or else the working folder */
    const char *database;         /* NULL means the private cluster */
    const Error *database_error;  /* why the file's `database` has no value, or NULL */
    const char *private_database; /* the database's name in the private cluster */
    const char *dags;             /* absolute */
    const char *state_dir;        /* absolute */
    const char *webhook;          /* the secret that holds the default Slack webhook, or NULL */
    Declared heartbeat;           /* its name is NULL if there is none */
    DeclaredList secrets;
    DeclaredList connections;
    const Pool *pools;
    size_t pool_count;
    int64_t parallelism;
    int64_t max_log_size;
    Duration lease_timeout;
    Duration kill_grace;
    Duration shutdown_grace;
    Duration shortage_timeout;
    Duration retention;
    Timestamp changed_at; /* of the file, when it was read */
} Settings;

/* The values of the command line's flags. NULL means that a flag was not given. */
typedef struct {
    const char *config;
    const char *database;
    const char *dags;
    const char *state_dir;
} SettingsFlags;

/*
 * Fails with ERROR_USAGE, listing all that is wrong with the file. Call settings_free() whatever
 * the outcome.
 */
bool settings_load(Settings *settings, const SettingsFlags *flags, Error *err);
void settings_free(Settings *settings);

/*
 * If the file has been edited, reloads its pools, secrets, connections, webhook and heartbeat.
 * After an error the old values stay. Pointers to old values remain valid in either case.
 */
bool settings_refresh(Settings *settings, bool *changed, Error *err);

/* These return NULL for a name that is not declared. */
const Declared *settings_find(const DeclaredList *list, const char *name);
const Pool *settings_find_pool(const Settings *settings, const char *name);

/* Reads the current value, without a file's final newline. The caller frees it. */
char *settings_read_value(const Declared *declared, Error *err);

/* Returns the value of an environment variable, or NULL if it is unset or empty. */
const char *settings_getenv(const char *name);
