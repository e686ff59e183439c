/*
 * The settings of rota-votes, as read from jobs/votes.yaml, and the flags that choose a formula.
 * The settings name the tables and their columns, and give the defaults of most flags.
 */
#pragma once

#include "jobs/kit/job.h"
#include "jobs/votes/compute/neighbours.h"

// clang-format off
/* These types are shared by a setting and the flag that overrides it. */
#define CONFIG_SCORE_TYPE     {VALUE_CHOICE, .choices = votes_config_scores}
#define CONFIG_Z_TYPE         {VALUE_NUMBER, .min = 0, .max = 1000}
#define CONFIG_TOP_TYPE       {VALUE_INTEGER, .min = 1, .max = 1000000}
#define CONFIG_MIN_SCORE_TYPE {VALUE_NUMBER, .min = 0, .max = 1}
#define CONFIG_AUDIENCE_TYPE  {VALUE_CHOICE, .choices = votes_config_audiences}
#define CONFIG_MEMORY_TYPE    {VALUE_SIZE, .min = 0x1p20, .max = 0x1p40}
#define CONFIG_JOBS_TYPE      {VALUE_INTEGER, .min = 0, .max = 1024}
#define CONFIG_BATCH_TYPE     {VALUE_INTEGER, .min = 1, .max = 100000}
// clang-format on

/* The next three structs hold names as the user wrote them, without quoting. */
typedef struct {
    const char *table, *user, *group, *type, *time;
    const char *upvote; /* the value of `type` that means an upvote */
} VotesTable;

typedef struct {
    const char *table, *group, *ups, *total, *score;
} SummaryTable;

typedef struct {
    const char *table, *group, *rank, *similar_group, *ups, *total, *score;
} SimilarTable;

typedef struct {
    int score;         /* an index into the names of the formulas */
    const YamlNode *z; /* NULL unless it is set */
    Formula formula;   /* the formula that `score` and `z` select */
} Scoring;

/* What `rebuild` does about a group that has votes but no row in the summary. */
typedef enum {
    MISSING_ROWS_AUTO, /* creates the row if it would be complete, and otherwise fails */
    MISSING_ROWS_CREATE,
    MISSING_ROWS_IGNORE,
} MissingRows;

typedef struct {
    struct {
        VotesTable votes;
        SummaryTable summary;
        SimilarTable similar;
    } tables;
    struct {
        Scoring scoring;
        int64_t batch_size;
        MissingRows missing_rows;
    } rebuild;
    struct {
        Scoring scoring;
        int64_t top;
        double min_score;
        Audience audience;
        int64_t memory_limit;
        int64_t jobs;
        TextList delete_despite;
    } similar;
} VotesConfig;

extern const Field votes_config_fields[];
extern const char *const votes_config_scores[];
extern const char *const votes_config_audiences[];
extern const Option votes_config_score_options[];

static inline const VotesConfig *votes_config_of(const Job *job)
{
    return job->config;
}

/* Works out the formulas, and checks that no table or column is named twice. */
void votes_config_finish(Job *job, const YamlNode *root, Problems *problems);

/*
 * Sets `formula` from --score or --z, or else from the settings. Both flags together are
 * ERROR_USAGE.
 */
bool votes_config_read_formula(const Job *job, const Scoring *scoring, Formula *formula,
                               Error *err);
