/* The settings of jobs/reputation.yaml. */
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
} Config;

extern const Field config_fields[];

/* Checks what involves more than one setting. */
void config_finish(Job *job, const YamlNode *root, Problems *problems);
