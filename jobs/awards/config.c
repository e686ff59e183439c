#include "jobs/awards/config.h"

#include <string.h>

#define AMOUNT .type = {VALUE_NUMBER, 0, POINTS_MAX_AMOUNT}, .required = true
#define BONUS .type = {VALUE_INTEGER, -1e9, 1e9}, .required = true
#define TABLE(id, name) [id] = {name, (id) * sizeof(const char *), .required = true}
#define PRIORITY(id, name)                                                                         \
    [id] = {name, (id) * sizeof(int64_t), {VALUE_INTEGER, 1, 1e9}, .required = true}

static const Field table_fields[TABLE_COUNT + 1] = {
    TABLE(TABLE_LEDGER_BASES, "ledger_bases"),     TABLE(TABLE_LINK_BASES, "link_bases"),
    TABLE(TABLE_AUX_LINKS, "aux_links"),           TABLE(TABLE_AUX_LEDGERS, "aux_ledgers"),
    TABLE(TABLE_GROUP_SETTINGS, "group_settings"),
};

static const Field role_fields[ROLE_COUNT + 1] = {
    PRIORITY(ROLE_BANNED, "banned"),
    PRIORITY(ROLE_READER, "reader"),
    PRIORITY(ROLE_MEMBER, "member"),
    PRIORITY(ROLE_MESSAGE_MODERATOR, "message_moderator"),
    PRIORITY(ROLE_META_MODERATOR, "meta_moderator"),
    PRIORITY(ROLE_MEMBER_MODERATOR, "member_moderator"),
    PRIORITY(ROLE_OWNER, "owner"),
    PRIORITY(ROLE_CREATOR, "creator"),
};

static const Field entitlement_fields[] = {
    {FIELD(Entitlement, base), AMOUNT},
    {FIELD(Entitlement, min), AMOUNT},
    {FIELD(Entitlement, max), AMOUNT},
    {FIELD(Entitlement, share_when_negative), .type = {VALUE_NUMBER, 0, 1}, .required = true},
    {0},
};

static const Field anniversary_fields[] = {
    {FIELD(AnniversaryConfig, post_types), .shape = FIELD_TEXTS, .required = true},
    {FIELD(AnniversaryConfig, active_posts), .type = {VALUE_INTEGER, 1, 1e9}, .required = true},
    {FIELD(AnniversaryConfig, active_bonus), BONUS},
    {FIELD(AnniversaryConfig, quiet_bonus), BONUS},
    {FIELD(AnniversaryConfig, idle_bonus), BONUS},
    {0},
};

static const Field collect_fields[] = {
    {FIELD(CollectConfig, max_points), AMOUNT},
    {FIELD(CollectConfig, min_age), .type = {VALUE_INTEGER, 1, 1e9}, .required = true},
    {0},
};

#define SECTION(name, table)                                                                       \
    FIELD(AwardsConfig, name), .shape = FIELD_SECTION, .fields = (table), .required = true

const Field awards_config_fields[] = {
    {SECTION(tables, table_fields)},
    {FIELD(AwardsConfig, root_id), .type = {VALUE_INTEGER}, .required = true},
    {FIELD(AwardsConfig, user_types), .shape = FIELD_TEXTS, .required = true},
    {FIELD(AwardsConfig, fade), .type = {VALUE_NUMBER, 0.001, 1}, .required = true},
    {SECTION(entitlement, entitlement_fields)},
    {SECTION(anniversary, anniversary_fields)},
    {SECTION(collect, collect_fields)},
    {SECTION(roles, role_fields)},
    {FIELD(AwardsConfig, tolerance), .type = {VALUE_NUMBER, 1e-13, 1}, .required = true},
    {0},
};

const char *awards_config_table_key(TableId table)
{
    return table_fields[table].key;
}

const char *awards_config_role_name(Role role)
{
    return role_fields[role].key;
}

/* A name is put into function bodies, where "$body$" would end the body however it is quoted. */
static void check_name(const char *name, const YamlNode *node, Problems *problems)
{
    if (!*name || strstr(name, "$body$"))
        problems_add(problems, node->place, "a name must not be empty or contain \"$body$\"");
}

static void check_types(const TextList *types, const YamlNode *node, Problems *problems)
{
    if (!types->count)
        problems_add(problems, node->place, "the list needs at least one type");
    for (size_t i = 0; i < types->count; i++)
        check_name(types->items[i], node, problems);
}

void awards_config_finish(Job *job, const YamlNode *root, Problems *problems)
{
    const AwardsConfig *config = job->config;
    for (TableId table = 0; table < TABLE_COUNT; table++)
        check_name(config->tables[table],
                   yamltree_get(yamltree_get(root, "tables"), awards_config_table_key(table)),
                   problems);
    check_types(&config->user_types, yamltree_get(root, "user_types"), problems);
    check_types(&config->anniversary.post_types,
                yamltree_get(yamltree_get(root, "anniversary"), "post_types"), problems);

    if (config->entitlement.min > config->entitlement.max)
        problems_add(problems, yamltree_get(root, "entitlement")->place,
                     "entitlement: min must not be more than max");
    for (Role role = ROLE_READER; role < ROLE_COUNT; role++)
        if (config->roles[role] <= config->roles[role - 1])
            problems_add(problems, yamltree_get(root, "roles")->place,
                         "roles: %s must have a higher priority than %s",
                         awards_config_role_name(role), awards_config_role_name(role - 1));
}
