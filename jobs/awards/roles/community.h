/*
 * Works out each user's role in a group, with no I/O. A Community holds the users, the groups and
 * the links between them. The work for a group follows the size of the sets that it names, not the
 * number of users.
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
    LinkKind kind;
    bool to_parent;
    int64_t to;
    int64_t priority; /* of a LinkRole */
} Edge;

typedef struct {
    int64_t user_id;
    int64_t priority;
} Grant;

/* A list in order of user, with each user once. Release `items` with free(). */
typedef struct {
    Grant *items;
    size_t count, capacity;
} Grants;

/* Needs no init function: set `priorities`, and leave the rest zeroed. */
typedef struct {
    const int64_t *priorities; /* one for each Role */
    Grants users;
    Group *groups;
    size_t group_count, group_capacity;
    Edge *edges;
    size_t edge_count, edge_capacity;
} Community;

/*
 * These fill the community. Users and groups must come in order of id. A group's wildcards are
 * borrowed.
 */
void community_add_user(Community *community, int64_t id);
void community_add_group(Community *community, const Group *group);
void community_add_link(Community *community, LinkKind kind, int64_t parent, int64_t child,
                        int64_t number1);

/* Sorts the links for look-up. Call it once, after everything has been added. */
void community_index(Community *community);

/* Returns everyone who has a role in the group, banned users included. */
Grants community_roles(const Community *community, const Group *group);

/* Returns the highest role that `priority` reaches. */
Role community_role(const Community *community, int64_t priority);

void community_free(Community *community);
