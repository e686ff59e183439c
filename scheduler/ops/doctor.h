/*
 * Checks an installation, and says how to mend what is wrong. The checks are in doctor/. None of
 * them creates or changes anything, except that a private cluster which exists is started.
 */
#pragma once

#include "scheduler/ops/ops.h"

typedef enum {
    FINDING_OK,
    FINDING_WARNING, /* rota works, but may not do what its user expects. */
    FINDING_FAILED,
} FindingLevel;

/* Their names, by value. */
extern const char *const doctor_levels[];

typedef struct {
    const char *check; /* One word, such as "database". */
    FindingLevel level;
    const char *message;
    const char *hint; /* or NULL */
} Finding;

typedef struct {
    Finding *items; /* The caller frees them. */
    size_t count, capacity;
    int64_t failures;
} Findings;

/* Makes its own connections, so `ops` needs none. `tests_alerts` sends to each webhook in use. */
Findings doctor_check_all(const Ops *ops, bool tests_alerts);
json_t *doctor_json(const Findings *findings);
