/* What `rota doctor` looks at. No check creates or changes anything of the user's. */
#pragma once

#include "common/db/db.h"
#include "scheduler/dag/catalog.h"

typedef enum {
    VERDICT_OK,
    VERDICT_WARNING, /* rota works, but may not do what its user expects */
    VERDICT_FAILED,
} Verdict;

typedef struct {
    const char *check; /* one word, such as "database" */
    Verdict verdict;
    const char *message;
    const char *hint; /* or NULL */
} Finding;

typedef struct {
    const Settings *settings;
    Arena *arena;    /* for the findings' texts */
    Catalog catalog; /* empty until checkup_dags() */
    Db *db;          /* NULL unless checkup_database() found rota's tables */
    Finding *findings;
    size_t count;
    size_t capacity;
} Checkup;

void checkup_add(Checkup *checkup, const char *check, Verdict verdict, const char *format, ...)
    PRINTF_LIKE(4, 5);

/* Gives the finding just added its fix. */
void checkup_hint(Checkup *checkup, const char *format, ...) PRINTF_LIKE(2, 3);
void checkup_add_error(Checkup *checkup, const char *check, Verdict verdict, const Error *err);
void checkup_free(Checkup *checkup);

/* In host.c. */
void checkup_settings(Checkup *checkup);
void checkup_state_folder(Checkup *checkup);
void checkup_zones(Checkup *checkup);
void checkup_dags(Checkup *checkup);
void checkup_commands(Checkup *checkup);

/* In database.c. A private cluster that exists is started, as by any other command. */
void checkup_database(Checkup *checkup);
void checkup_connections(Checkup *checkup);
void checkup_ticks(Checkup *checkup);

/* In alerts.c. */
void checkup_secrets(Checkup *checkup);
void checkup_slack(Checkup *checkup, bool sends_test);
