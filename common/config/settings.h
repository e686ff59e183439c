/* rota.yaml and the environment. A flag beats the environment, which beats the file. */
#pragma once

#include "common/base/arena.h"
#include "common/text/timestamp.h"

/* A secret or a connection: its name, and where its value is kept. One of the three is set. */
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
    const char *folder;           /* that holds it, or else the working folder */
    const char *database;         /* NULL means the private cluster */
    const Error *database_error;  /* why the one that the file names could not be read, or NULL */
    const char *private_database; /* the name of the one to use in the private cluster */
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
    Duration retention;
    Timestamp changed_at; /* of the file, when it was read */
} Settings;

/* Each beats its variable unless it is NULL. */
typedef struct {
    const char *config;
    const char *database;
    const char *dags;
    const char *state_dir;
} SettingsFlags;

/* ERROR_USAGE lists all that is wrong with the file. Call settings_free() whatever the outcome. */
bool settings_load(Settings *settings, const SettingsFlags *flags, Error *err);
void settings_free(Settings *settings);

/*
 * If the file has been edited, reads again what it declares: pools, secrets, connections and the
 * two URLs. After an error the old ones stay. What was borrowed from them stays valid.
 */
bool settings_refresh(Settings *settings, bool *changed, Error *err);

/* These return NULL for a name that is not declared. */
const Declared *settings_find(const DeclaredList *list, const char *name);
const Pool *settings_find_pool(const Settings *settings, const char *name);

/* The value as it is now, without a file's final newline, for the caller to free. */
char *settings_read_value(const Declared *declared, Error *err);

/* The value of an environment variable; NULL if it is unset or empty. */
const char *settings_getenv(const char *name);
