/*
 * Each link is stored twice, once from each end, in one sorted array, so that a binary search finds
 * the neighbours of an object. A set of users is a list of grants, which may repeat a user until
 * keep_highest() sorts it. A full group's roles come first from its links. Its wildcards are then
 * evaluated against those roles alone, so that no wildcard depends on another.
 */
#include "jobs/awards/roles/community.h"

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

static void add_grant(Grants *grants, int64_t user_id, int64_t priority)
{
    const Grant grant = {user_id, priority};
    MEM_PUSH(grants->items, grants->count, grants->capacity, grant);
}

void community_add_user(Community *community, int64_t id)
{
    add_grant(&community->users, id, 0);
}

void community_add_group(Community *community, const Group *group)
{
    MEM_PUSH(community->groups, community->group_count, community->group_capacity, *group);
}

void community_add_link(Community *community, LinkKind kind, int64_t parent, int64_t child,
                        int64_t number1)
{
    const Edge ends[] = {{parent, kind, false, child, number1},
                         {child, kind, true, parent, number1}};
    for (size_t i = 0; i < ARRAY_LEN(ends); i++)
        MEM_PUSH(community->edges, community->edge_count, community->edge_capacity, ends[i]);
}

static int compare_edges(const void *left, const void *right)
{
    const Edge *a = left;
    const Edge *b = right;
    if (a->from != b->from)
        return COMPARE(a->from, b->from);
    return a->kind != b->kind ? COMPARE(a->kind, b->kind) : COMPARE(a->to_parent, b->to_parent);
}

static int compare_grants(const void *left, const void *right)
{
    return COMPARE(((const Grant *)left)->user_id, ((const Grant *)right)->user_id);
}

static int compare_groups(const void *left, const void *right)
{
    return COMPARE(((const Group *)left)->id, ((const Group *)right)->id);
}

void community_index(Community *community)
{
    if (community->edge_count)
        qsort(community->edges, community->edge_count, sizeof(Edge), compare_edges);
}

typedef struct {
    size_t first, end;
} Range;

static Range find_edges(const Community *community, int64_t from, LinkKind kind, bool to_parent)
{
    const Edge key = {from, kind, to_parent};
    size_t first = 0;
    for (size_t high = community->edge_count; first < high;) {
        const size_t middle = first + (high - first) / 2;
        if (compare_edges(&community->edges[middle], &key) < 0)
            first = middle + 1;
        else
            high = middle;
    }
    size_t end = first;
    while (end < community->edge_count && compare_edges(&community->edges[end], &key) == 0)
        end++;
    return (Range){first, end};
}

/* Adds a grant if `id` is a user. Links and wildcards can name other objects too. */
static void grant(const Community *community, Grants *grants, int64_t id, int64_t priority)
{
    const Grants *users = &community->users;
    if (users->count &&
        bsearch(&(Grant){.user_id = id}, users->items, users->count, sizeof(Grant), compare_grants))
        add_grant(grants, id, priority);
}

static void grant_along(const Community *community, Grants *grants, Range edges, int64_t priority)
{
    for (size_t i = edges.first; i < edges.end; i++)
        grant(community, grants, community->edges[i].to, priority);
}

/* Keeps each user's highest grant. If `bans_win`, only the creator's is higher than a ban. */
static void keep_highest(const Community *community, Grants *grants, bool bans_win)
{
    if (!grants->count)
        return;
    const int64_t banned = community->priorities[ROLE_BANNED];
    qsort(grants->items, grants->count, sizeof(Grant), compare_grants);
    size_t kept = 0;
    for (size_t i = 0; i < grants->count;) {
        Grant best = grants->items[i];
        bool is_banned = false;
        for (; i < grants->count && grants->items[i].user_id == best.user_id; i++) {
            best.priority = MAX(best.priority, grants->items[i].priority);
            is_banned |= grants->items[i].priority == banned;
        }
        if (bans_win && is_banned && best.priority != community->priorities[ROLE_CREATOR])
            best.priority = banned;
        grants->items[kept++] = best;
    }
    grants->count = kept;
}

/* What the words of a wildcard refer to, and the priority that it gives. */
typedef struct {
    const Community *community;
    const Grants *explicit;
    int64_t priority;
} Scope;

static Grants evaluate(const Scope *scope, const Term *expression);

static void add_holders(const Scope *scope, Role role, Grants *out)
{
    const int64_t wanted = scope->community->priorities[role];
    for (size_t i = 0; i < scope->explicit->count; i++) {
        const Grant *held = &scope->explicit->items[i];
        if (role == ROLE_BANNED ? held->priority == wanted : held->priority >= wanted)
            add_grant(out, held->user_id, scope->priority);
    }
}

static void add_relatives(const Scope *scope, const Relation *relation, int64_t of, Grants *out)
{
    const Community *community = scope->community;
    if (relation->to_parent)
        grant_along(community, out, find_edges(community, of, relation->kind, true),
                    scope->priority);
    if (relation->to_child)
        grant_along(community, out, find_edges(community, of, relation->kind, false),
                    scope->priority);
}

static void add_term(const Scope *scope, const Term *term, Grants *out)
{
    const Grants *users = &scope->community->users;
    Grants inner = evaluate(scope, term->inner);
    switch (term->kind) {
    case TERM_USER:
        grant(scope->community, out, term->user_id, scope->priority);
        break;
    case TERM_EVERYBODY:
        for (size_t i = 0; i < users->count; i++)
            add_grant(out, users->items[i].user_id, scope->priority);
        break;
    case TERM_ROLE:
        add_holders(scope, term->role, out);
        break;
    case TERM_RELATION:
        for (size_t i = 0; i < inner.count; i++)
            add_relatives(scope, &term->relation, inner.items[i].user_id, out);
        break;
    case TERM_BRACKETS:
        for (size_t i = 0; i < inner.count; i++)
            add_grant(out, inner.items[i].user_id, scope->priority);
        break;
    }
    free(inner.items);
}

static Grants evaluate(const Scope *scope, const Term *expression)
{
    const size_t everybody = scope->community->users.count;
    Grants set = {0};
    for (const Term *term = expression; term; term = term->next) {
        add_term(scope, term, &set);
        if (term->next && set.count < 2 * everybody)
            continue;
        /*
         * Removing repeats bounds the size of a long union. It needs a sort, so it waits until it
         * would at least halve the list.
         */
        keep_highest(scope->community, &set, false);
        if (set.count == everybody)
            break;
    }
    return set;
}

static void move_grants(Grants *grants, Grants more)
{
    for (size_t i = 0; i < more.count; i++)
        add_grant(grants, more.items[i].user_id, more.items[i].priority);
    free(more.items);
}

static void add_linked_roles(const Community *community, const Group *group, Grants *grants)
{
    const int64_t *priorities = community->priorities;
    const Range links = find_edges(community, group->id, LINK_ROLE, false);
    for (size_t i = links.first; i < links.end; i++) {
        const Edge *link = &community->edges[i];
        if (link->priority <= priorities[ROLE_BANNED])
            grant(community, grants, link->to, priorities[ROLE_BANNED]);
        else if (link->priority >= priorities[ROLE_OWNER])
            grant(community, grants, link->to, priorities[ROLE_MEMBER_MODERATOR]);
        else if (link->priority >= priorities[ROLE_READER])
            grant(community, grants, link->to, link->priority);
    }
}

static void add_wildcard_roles(const Community *community, const Group *group, Grants *grants)
{
    Grants matched = {0};
    for (Role role = ROLE_BANNED; role < ROLE_OWNER; role++) {
        const Scope scope = {community, grants, community->priorities[role]};
        move_grants(&matched, evaluate(&scope, group->wildcards[role]));
    }
    move_grants(grants, matched);
}

static void add_delegated_roles(const Community *community, const Group *subgroup, Grants *grants)
{
    const Range links = find_edges(community, subgroup->id, LINK_DELEGATION, true);
    for (size_t i = links.first; i < links.end; i++) {
        const Group *parent = bsearch(&(Group){.id = community->edges[i].to}, community->groups,
                                      community->group_count, sizeof(Group), compare_groups);
        if (parent && parent->is_full)
            move_grants(grants, community_roles(community, parent));
    }
}

Grants community_roles(const Community *community, const Group *group)
{
    Grants grants = {0};
    grant(community, &grants, group->creator_id, community->priorities[ROLE_CREATOR]);
    grant_along(community, &grants, find_edges(community, group->id, LINK_OWNER, true),
                community->priorities[ROLE_OWNER]);
    if (group->is_full) {
        add_linked_roles(community, group, &grants);
        keep_highest(community, &grants, true);
        add_wildcard_roles(community, group, &grants);
    } else {
        add_delegated_roles(community, group, &grants);
    }
    /* A subgroup lets in whoever any one of its groups lets in. */
    keep_highest(community, &grants, group->is_full);
    return grants;
}

Role community_role(const Community *community, int64_t priority)
{
    Role role = ROLE_CREATOR;
    while (role > ROLE_BANNED && priority < community->priorities[role])
        role--;
    return role;
}

void community_free(Community *community)
{
    free(community->users.items);
    free(community->groups);
    free(community->edges);
}
