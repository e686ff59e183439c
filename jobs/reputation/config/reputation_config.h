/*
 * The settings of rota-reputation, as read from jobs/reputation.yaml: the names of its tables, and
 * the numbers in its rules.
 */
#pragma once

#include "jobs/kit/job.h"
#include "jobs/reputation/rules/audit_rules.h"

enum {
    CONFIG_MAX_BATCH_SIZE = 10 * 1000 * 1000
};

typedef struct {
    const char *audit_outcomes;
    const char *reputations;
    const char *nodes;
} TableNames;

typedef struct {
    TableNames tables;
    int64_t batch_size;
    TextList delete_despite;
    Rules rules;
} ReputationConfig;

extern const Field reputation_config_fields[];

static inline const ReputationConfig *reputation_config_of(const Job *job)
{
    return job->config;
}

/* Makes the checks that involve more than one setting. */
void reputation_config_finish(Job *job, const YamlNode *root, Problems *problems);
