/*
 * What every job needs: its command line, its settings, its connection and its result. A job
 * describes its commands in a JobSpec, and its main() is one call to job_main().
 * docs/writing-jobs.md has an example.
 */
#pragma once

#include "common/base/embedded.h"
#include "common/cli/cli.h"
#include "common/config/fields.h"
#include "common/config/settings.h"
#include "common/db/db.h"
#include "common/db/sql.h"

#include <jansson.h>

typedef struct Job Job;

typedef struct {
    Command command; /* comes first, so that a pointer to it is one to the JobCommand */
    /*
     * Does the work. The result is reported even after a failure, so a check that finds differences
     * fills it in and then fails with ERROR_FAILED.
     */
    bool (*run)(Job *job, Error *err);
    bool writes; /* adds --dry-run, which takes the last place in command.options */
} JobCommand;

typedef struct {
    const char *name; /* "votes": rota-votes, jobs/votes.yaml, sql/votes/, schema rota_votes */
    const char *summary;
    const JobCommand *const *commands; /* NULL-terminated */
    const EmbeddedFile *files;         /* its SQL, and config/jobs/<name>.yaml if it has `fields` */

    /*
     * The user's settings override the shipped ones, and are read into a struct of `config_size`.
     */
    const Field *fields;
    size_t config_size;
    const char *const *whole_keys; /* see yamltree_overlay(); may be NULL */
    /* Reads and checks what `fields` cannot, once they are read without error; may be NULL. */
    void (*finish_config)(Job *job, const YamlNode *root, Problems *problems);
} JobSpec;

struct Job {
    const JobSpec *spec;
    Args args;
    Settings settings;
    void *config;
    Arena arena; /* lasts as long as the command */
    Db *db;      /* connected before the command runs */
    bool dry_run;
    bool json;             /* stdout is kept for the result: print no tables */
    bool prints_own_data;  /* set by a command whose stdout is data: the summary goes to stderr */
    json_t *result;        /* an object; goes to $ROTA_OUTPUT (at most 1 MiB) and to --json */
    const SqlPiece *names; /* what job_sql() puts into templates; the job sets it */
};

/* A command that lists differences has these among its options, to get --limit. */
extern const Option job_limit_options[];

/* Parses the command line, connects, runs the command and reports. Returns the exit code. */
int job_main(const JobSpec *spec, int argc, char **argv);

/* Returns sql/<job>/<name>.sql with `job->names` put in. The text lasts as long as the job. */
const char *job_sql(Job *job, const char *name);

/* Works as job_sql(), and also puts in `more`, a list that ends with {0}. */
const char *job_sql_with(Job *job, const char *name, const SqlPiece *more);

/* Works as job_sql_with(), but allocates in `arena`. Use it for a statement made many times. */
const char *job_sql_in(const Job *job, Arena *arena, const char *name, const SqlPiece *more);

/* Works as job_sql_in(), for a template that is not in a file. `more` may be NULL. */
const char *job_expand(const Job *job, Arena *arena, const char *template, const SqlPiece *more);

/* Begins a transaction that only reads, and sees one moment throughout. */
bool job_begin_snapshot(Job *job, Error *err);

/* Brings schema rota_<job> up to date from sql/<job>/migrations/. */
bool job_migrate(Job *job, Error *err);

/* Sets the one line that ends the output, and that `rota status` and Slack show. */
void job_summary(Job *job, const char *format, ...) PRINTF_LIKE(2, 3);

/* Sets a key of the result. job_set() takes over the reference to `value`. */
void job_set(Job *job, const char *key, json_t *value);
void job_set_count(Job *job, const char *key, int64_t count);

/*
 * Sets the result of an `init` command from `created`, a list such as ["table nodes"]. The caller
 * keeps its reference to the list.
 */
void job_report_created(Job *job, json_t *created);
