/*
 * Users, groups and the links between them, from which roles are worked out with no I/O.
 * Work follows the size of the sets that a group names, not the number of users.
 */
#pragma once

#include "jobs/awards/roles/wildcard.h"

typedef struct {
    int64_t id;
    int64_t creator_id;
    bool is_full; /* otherwise a subgroup, which delegates */
    const Term *wildcards[ROLE_OWNER];
} Group;

/* A counting link, seen from one of its ends. */
typedef struct {
    int64_t from;
    TieKind kind;
    bool to_parent;
    int64_t to;
    int64_t priority; /* of a LinkRole */
} Tie;

typedef struct {
    int64_t user_id;
    int64_t priority;
} Grant;

/* In order of user, each once. Zeroed, it is empty; release `items` with free(). */
typedef struct {
    Grant *items;
    size_t count, capacity;
} Grants;

/* Zeroed apart from `priorities`, it is empty. */
typedef struct {
    const int64_t *priorities; /* one for each Role */
    Grants users;
    Group *groups;
    size_t group_count, group_capacity;
    Tie *ties;
    size_t tie_count, tie_capacity;
} Community;

/* Users and groups come in order of id. A group's wildcards are borrowed. */
void community_add_user(Community *community, int64_t id);
void community_add_group(Community *community, const Group *group);
void community_add_link(Community *community, TieKind kind, int64_t parent, int64_t child,
                        int64_t number1);

/* Call once everything is added. */
void community_index(Community *community);

/* Everyone who has a role in the group, bans included. */
Grants community_roles(const Community *community, const Group *group);

/* The highest role that `priority` reaches. */
Role community_role(const Community *community, int64_t priority);

void community_free(Community *community);
