/* The settings of rota-awards, which config/jobs/awards.yaml explains. */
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

/* In rising order. A LinkRole or a wildcard can give those below ROLE_OWNER. */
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
    int64_t roles[ROLE_COUNT]; /* priorities */
    double tolerance;
} Config;

extern const Field config_fields[];

/* What the settings call them. */
const char *config_table_key(TableId table);
const char *config_role_name(Role role);

/* The checks that involve more than one value; see JobSpec.finish_config. */
void config_finish(Job *job, const YamlNode *root, Problems *problems);
