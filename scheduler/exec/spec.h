/* Everything that a supervisor needs to run one try, and how that and its result are sent. */
#pragma once

#include "scheduler/dag/dag.h"
#include "scheduler/exec/mask.h"
#include "scheduler/exec/wire.h"
#include "scheduler/run/try_result.h"

/* The variable that marks every process of a try. */
#define TRY_MARKER "ROTA_TRY_ID"

/* Causes that are found in more than one place. */
#define TRY_RUNNER_DIED "lost: its runner died"
#define TRY_LEASE_ENDED "lost: its runner did not renew its lease in time"

enum {
    TRY_MAX_OUTPUT = 8 * 1024 * 1024,
    TRY_MAX_TAIL = 4096,
    TRY_MAX_SUMMARY = 2000,
};

typedef struct {
    const char *id;       /* in TRY_MARKER and PGAPPNAME */
    Timestamp started_at; /* tells it from an earlier try that had the same number */
    const char *log_path; /* ends in ".log"; its other files lie beside it */
    const char *database; /* that its queries go to; NULL if that is not known of a lost try */
    const char *database_problem; /* why it is not known */
    bool names_own_server;    /* Its `env` sets PGHOST or the like, so queries may go there too. */
    const char *unchecked_id; /* an earlier try whose sessions must be ended first, or NULL */
    ExecutorKind executor;
    Resources resources;

    /* If set, the try was started earlier and lost for this reason: only end what is left of it. */
    const char *lost;

    TextList command; /* followed by a NULL; empty if it is SQL */
    const char *sql;
    TextList parameters;
    bool is_sensor;
    TextList env; /* the whole environment, followed by a NULL */
    const char *cwd;
    Secrets secrets;
    Duration timeout; /* 0 for none */
    Duration kill_grace;
    Duration shortage_timeout;
    int64_t max_log_size;
} TrySpec;

/* Each of these writes the struct to the wire or reads it, whichever the wire was made for. */
void spec_transfer(Wire *wire, TrySpec *spec);
void spec_transfer_result(Wire *wire, TryResult *result);
void spec_transfer_progress(Wire *wire, TryProgress *progress);

/* The value of a variable in the try's environment. */
const char *spec_variable(const TrySpec *spec, const char *name, const char *fallback);

/* Returns a list that is followed by a NULL as execve() and `environ` want it. Change nothing in
 * it. */
char **spec_vector(const TextList *list);

/* `text` as a cause or a summary: masked, printable, on one line and cut to size. */
const char *spec_line(Arena *arena, const TrySpec *spec, const char *text);

/* Returns the result of a try that could not begin: a shortage if `err` is one, or else invalid. */
TryResult spec_fail_to_begin(Arena *arena, const TrySpec *spec, const Error *err);

/* The files beside a log: $ROTA_OUTPUT, and the result that no runner was there to take. */
const char *spec_output_path(Arena *arena, const char *log_path);
const char *spec_result_path(Arena *arena, const char *log_path);
