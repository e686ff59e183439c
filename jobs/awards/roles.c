/*
 * The `roles` command. It reads users, groups and links into a Community, which works out the
 * roles, and then changes only the rows of rota_awards.roles that differ.
 */
#include "common/base/log.h"
#include "common/base/stop.h"
#include "jobs/awards/commands.h"
#include "jobs/awards/roles/community.h"
#include "jobs/awards/site_lock.h"
#include "jobs/awards/site_sql.h"
#include "jobs/awards/table_checks.h"
#include "jobs/kit/copy.h"
#include "jobs/kit/progress.h"

#include <inttypes.h>

static const char *const link_types[LINK_KIND_COUNT] = {
    [LINK_FRIEND] = "LinkFriend",
    [LINK_ENEMY] = "LinkEnemy",
    [LINK_SPOUSE] = "LinkSpouse",
    [LINK_PARENT_CHILD] = "LinkParentChild",
    [LINK_EMPLOYER_EMPLOYEE] = "LinkEmployerEmployee",
    [LINK_FOLLOWER] = "LinkFollower",
    [LINK_ROLE] = "LinkRole",
    [LINK_OWNER] = "LinkOwner",
    [LINK_DELEGATION] = "LinkGroupRoleDelegation",
};

typedef struct {
    Job *job;
    json_t *bad_expressions;
    int64_t groups, roles, changed;
} Refresh;

static bool read_users(Db *db, Community *community, Error *err)
{
    PGresult *users = db_query(db, "SELECT id FROM rota_awards.users WHERE NOT deleted ORDER BY id",
                               DB_NO_ARGS, err);
    if (!users)
        return false;
    for (int row = 0; row < PQntuples(users); row++)
        community_add_user(community, db_int(users, row, 0));
    PQclear(users);
    return true;
}

static void read_wildcard(Refresh *refresh, Group *group, Role role, const char *text)
{
    Arena *arena = &refresh->job->arena;
    Error bad;
    if (wildcard_parse(arena, text, &group->wildcards[role], &bad))
        return;
    const char *column = arena_printf(arena, "wildcard_role_%s", awards_config_role_name(role));
    json_array_append_new(refresh->bad_expressions,
                          json_pack("{sI ss ss}", "group", (json_int_t)group->id, "column", column,
                                    "error", bad.message));
    error_prefix(&bad, "group %" PRId64 ", %s", group->id, column);
    log_error(&bad);
}

static bool read_groups(Refresh *refresh, Community *community, Error *err)
{
    Job *job = refresh->job;
    PGresult *groups = db_query(job->db, job_sql(job, "roles/groups"), DB_NO_ARGS, err);
    if (!groups)
        return false;
    for (int row = 0; row < PQntuples(groups); row++) {
        Group group = {
            .id = db_int(groups, row, 0),
            .is_full = db_bool(groups, row, 1),
            .creator_id = db_int(groups, row, 2),
        };
        for (Role role = ROLE_BANNED; role < ROLE_OWNER; role++)
            read_wildcard(refresh, &group, role, PQgetvalue(groups, row, 3 + (int)role));
        community_add_group(community, &group);
    }
    PQclear(groups);
    return true;
}

static bool read_links(Job *job, Community *community, Error *err)
{
    Buf types = {0};
    for (LinkKind kind = 0; kind < LINK_KIND_COUNT; kind++)
        sql_array_add(&types, link_types[kind]);
    PGresult *links =
        db_query(job->db, job_sql(job, "roles/links"), DB_ARGS(sql_array_text(&types)), err);
    buf_free(&types);
    if (!links)
        return false;
    for (int row = 0; row < PQntuples(links); row++)
        community_add_link(community, (LinkKind)db_int(links, row, 0), db_int(links, row, 1),
                           db_int(links, row, 2), db_int(links, row, 3));
    PQclear(links);
    community_index(community);
    return true;
}

static bool stage_group(CopyIn *in, const Community *community, const Group *group, Error *err)
{
    Grants grants = community_roles(community, group);
    bool ok = stop_check(err);
    for (size_t i = 0; ok && i < grants.count; i++) {
        const Grant *grant = &grants.items[i];
        copy_add_int64(in, group->id);
        copy_add_int64(in, grant->user_id);
        copy_add_int32(in, (int32_t)grant->priority);
        copy_add_text(in, awards_config_role_name(community_role(community, grant->priority)));
        ok = copy_end_row(in, err);
    }
    free(grants.items);
    return ok;
}

static bool stage_roles(Db *db, const Community *community, int64_t *rows, Error *err)
{
    CopyIn in = {0};
    Progress progress;
    progress_start(&progress, "working out roles", (int64_t)community->group_count, "groups");
    bool ok = db_exec(db,
                      "CREATE TEMPORARY TABLE effective (group_id bigint, user_id bigint, "
                      "priority integer, role text) ON COMMIT DROP",
                      err) &&
              copy_in_start(&in, db, "COPY pg_temp.effective FROM STDIN (FORMAT binary)", err);
    for (size_t i = 0; ok && i < community->group_count; i++) {
        ok = stage_group(&in, community, &community->groups[i], err);
        progress_add(&progress, 1);
    }
    progress_finish(&progress);
    ok = ok && copy_in_finish(&in, rows, err);
    copy_in_abort(&in);
    return ok;
}

static bool refresh_roles(Db *db, void *context, Error *err)
{
    Refresh *refresh = context;
    Job *job = refresh->job;
    Community community = {.priorities = ((const AwardsConfig *)job->config)->roles};
    json_array_clear(refresh->bad_expressions);
    const bool ok = read_users(db, &community, err) && read_groups(refresh, &community, err) &&
                    read_links(job, &community, err) &&
                    stage_roles(db, &community, &refresh->roles, err);
    refresh->groups = (int64_t)community.group_count;
    community_free(&community);
    return ok && db_run(db, job_sql(job, "roles/compare"), DB_NO_ARGS, &refresh->changed, err) &&
           (cli_has(&job->args, "force") || table_checks_run(job, "roles", err)) &&
           (job->dry_run || db_exec(db, job_sql(job, "roles/write"), err));
}

static bool report(Job *job, const Refresh *refresh, Error *err)
{
    const int64_t bad = (int64_t)json_array_size(refresh->bad_expressions);
    const ShortText bad_text = text_quantity(bad, "bad expression", "bad expressions");
    job_set_count(job, "groups", refresh->groups);
    job_set_count(job, "roles", refresh->roles);
    job_set_count(job, "changed", refresh->changed);
    job_set(job, "bad_expressions", json_incref(refresh->bad_expressions));
    job_summary(job, "%s in %s; %s %s%s%s", text_quantity(refresh->roles, "role", "roles").text,
                text_quantity(refresh->groups, "group", "groups").text,
                text_count(refresh->changed).text, job->dry_run ? "would change" : "changed",
                bad ? "; " : "", bad ? bad_text.text : "");
    if (!bad)
        return true;
    error_set(err, ERROR_FAILED, "%s granted nothing", bad_text.text);
    return error_hint(err, "correct table %s; every other role was worked out",
                      ((const AwardsConfig *)job->config)->tables[TABLE_GROUP_SETTINGS]);
}

static bool run_roles(Job *job, Error *err)
{
    Refresh refresh = {.job = job, .bad_expressions = json_array()};
    const bool ok = site_sql_open(job, true, err) &&
                    site_lock_transaction(job, "LOCK TABLE rota_awards.roles IN EXCLUSIVE MODE",
                                          refresh_roles, &refresh, err) &&
                    report(job, &refresh, err);
    json_decref(refresh.bad_expressions);
    return ok;
}

static const Option options[] = {
    {"force", .help = "remove a role even if a foreign key then changes another table"},
    {0},
};

const JobCommand awards_roles_command = {
    .command = {"roles", .summary = "Write each user's role in each group to rota_awards.roles",
                .details = "A wildcard that cannot be read grants nothing. The other roles are "
                           "written,\nand the exit code is then 1.",
                .options = {options}},
    .run = run_roles,
    .writes = true,
};
