/*
 * Holds the settings of rota-awards, and the table of keys that jobs/kit/job.h reads them with.
 * config/jobs/awards.yaml explains each key.
 */
#pragma once

#include "jobs/awards/ledger/points.h"
#include "jobs/kit/job.h"

typedef enum {
    TABLE_LEDGER_BASES,
    TABLE_LINK_BASES,
    TABLE_AUX_LINKS,
    TABLE_AUX_LEDGERS,
    TABLE_GROUP_SETTINGS,
    TABLE_COUNT,
} TableId;

/* The roles in a group, lowest first. A LinkRole or a wildcard can give those below ROLE_OWNER. */
typedef enum {
    ROLE_BANNED,
    ROLE_READER,
    ROLE_MEMBER,
    ROLE_MESSAGE_MODERATOR,
    ROLE_META_MODERATOR,
    ROLE_MEMBER_MODERATOR,
    ROLE_OWNER,
    ROLE_CREATOR,
    ROLE_COUNT,
} Role;

typedef struct {
    TextList post_types;
    int64_t active_posts;
    int64_t active_bonus, quiet_bonus, idle_bonus;
} AnniversaryConfig;

typedef struct {
    double max_points;
    int64_t min_age;
} CollectConfig;

typedef struct {
    const char *tables[TABLE_COUNT];
    int64_t root_id;
    TextList user_types;
    double fade;
    Entitlement entitlement;
    AnniversaryConfig anniversary;
    CollectConfig collect;
    int64_t roles[ROLE_COUNT]; /* the priority of each role */
    double tolerance;
} AwardsConfig;

extern const Field awards_config_fields[];

/* These return the key that a table or a role has in the settings. */
const char *awards_config_table_key(TableId table);
const char *awards_config_role_name(Role role);

/* Makes the checks that involve more than one value; see JobSpec.finish_config. */
void awards_config_finish(Job *job, const YamlNode *root, Problems *problems);
