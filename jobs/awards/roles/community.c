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

void community_add_link(Community *community, TieKind kind, int64_t parent, int64_t child,
                        int64_t number1)
{
    const Tie ends[] = {{parent, kind, false, child, number1},
                        {child, kind, true, parent, number1}};
    for (size_t i = 0; i < ARRAY_LEN(ends); i++)
        MEM_PUSH(community->ties, community->tie_count, community->tie_capacity, ends[i]);
}

static int compare_ties(const void *left, const void *right)
{
    const Tie *a = left;
    const Tie *b = right;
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
    if (community->tie_count)
        qsort(community->ties, community->tie_count, sizeof(Tie), compare_ties);
}

typedef struct {
    size_t first, end;
} Range;

static Range find_ties(const Community *community, int64_t from, TieKind kind, bool to_parent)
{
    const Tie key = {from, kind, to_parent};
    size_t first = 0;
    for (size_t high = community->tie_count; first < high;) {
        const size_t middle = first + (high - first) / 2;
        if (compare_ties(&community->ties[middle], &key) < 0)
            first = middle + 1;
        else
            high = middle;
    }
    size_t end = first;
    while (end < community->tie_count && compare_ties(&community->ties[end], &key) == 0)
        end++;
    return (Range){first, end};
}

/* Whatever a link or a number names, only a user gets a role. */
static void grant(const Community *community, Grants *grants, int64_t id, int64_t priority)
{
    const Grants *users = &community->users;
    if (users->count &&
        bsearch(&(Grant){.user_id = id}, users->items, users->count, sizeof(Grant), compare_grants))
        add_grant(grants, id, priority);
}

static void grant_along(const Community *community, Grants *grants, Range ties, int64_t priority)
{
    for (size_t i = ties.first; i < ties.end; i++)
        grant(community, grants, community->ties[i].to, priority);
}

/* Keeps each user's highest grant. If `bans_win`, only the creator's is higher than a ban. */
static void settle(const Community *community, Grants *grants, bool bans_win)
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
        grant_along(community, out, find_ties(community, of, relation->kind, true),
                    scope->priority);
    if (relation->to_child)
        grant_along(community, out, find_ties(community, of, relation->kind, false),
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
        /* Settling on the way bounds a long union. Waiting until it halves it keeps that cheap. */
        settle(scope->community, &set, false);
        if (set.count == everybody)
            break;
    }
    return set;
}

static void absorb(Grants *grants, Grants more)
{
    for (size_t i = 0; i < more.count; i++)
        add_grant(grants, more.items[i].user_id, more.items[i].priority);
    free(more.items);
}

static void add_linked_roles(const Community *community, const Group *group, Grants *grants)
{
    const int64_t *priorities = community->priorities;
    const Range links = find_ties(community, group->id, TIE_ROLE, false);
    for (size_t i = links.first; i < links.end; i++) {
        const Tie *link = &community->ties[i];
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
        absorb(&matched, evaluate(&scope, group->wildcards[role]));
    }
    absorb(grants, matched);
}

static void add_delegated_roles(const Community *community, const Group *subgroup, Grants *grants)
{
    const Range links = find_ties(community, subgroup->id, TIE_DELEGATION, true);
    for (size_t i = links.first; i < links.end; i++) {
        const Group *parent = bsearch(&(Group){.id = community->ties[i].to}, community->groups,
                                      community->group_count, sizeof(Group), compare_groups);
        if (parent && parent->is_full)
            absorb(grants, community_roles(community, parent));
    }
}

Grants community_roles(const Community *community, const Group *group)
{
    Grants grants = {0};
    grant(community, &grants, group->creator_id, community->priorities[ROLE_CREATOR]);
    grant_along(community, &grants, find_ties(community, group->id, TIE_OWNER, true),
                community->priorities[ROLE_OWNER]);
    if (group->is_full) {
        add_linked_roles(community, group, &grants);
        settle(community, &grants, true);
        add_wildcard_roles(community, group, &grants);
    } else {
        add_delegated_roles(community, group, &grants);
    }
    /* A subgroup lets in whoever any one of its groups lets in. */
    settle(community, &grants, group->is_full);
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
    free(community->ties);
}
