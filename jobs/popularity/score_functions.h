/*
 * The SQL functions that `init` installs beside a media table. They live in the user's schema,
 * where a function of the same name may be the user's own, or one that an earlier release wrote.
 * This module tells these apart by the function's body, and keeps ours up to date.
 */
#pragma once

#include "jobs/popularity/media.h"

typedef enum {
    SCORE_FUNCTION_SCORE,   /* standardized_<media>_popularity(provider, meta_data) */
    SCORE_FUNCTION_READY,   /* ..._ready(), which says whether any provider has a constant */
    SCORE_FUNCTION_TRIGGER, /* ..._trigger(), which calls the other two */
} ScoreFunctionKind;

typedef enum {
    SCORE_FUNCTION_MISSING,
    SCORE_FUNCTION_CURRENT,
    SCORE_FUNCTION_OUTDATED,      /* as release 1.0.0 wrote it */
    SCORE_FUNCTION_OTHER_METRICS, /* ours, but it reads another metrics table */
    SCORE_FUNCTION_FOREIGN,       /* written or edited by someone else */
} ScoreFunctionState;

typedef struct {
    ScoreFunctionState state;
    const char *signature;
    const char *create_sql;  /* creates it, or replaces whatever has its name */
    const char *upgrade_sql; /* replaces only the body; NULL if it is missing */
    const char *owner;       /* quoted; NULL if it is missing */
} ScoreFunction;

/* Looks up what is installed. The strings last as long as the job. */
bool score_function_read(const Media *media, ScoreFunctionKind kind, ScoreFunction *function,
                         Error *err);

/*
 * Upgrades the outdated functions, so that writers score a row as this program does, and touches no
 * other. Call it in a transaction. It fails with SQLSTATE 42501 if the role may not replace them.
 */
bool score_functions_upgrade(const Media *media, Error *err);

/*
 * Does the same in a transaction of its own, unless this is a dry run. A role that may not replace
 * the functions gets a warning instead of a failure.
 */
bool score_functions_try_upgrade(Media *media, Error *err);
