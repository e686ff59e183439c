/*
 * Parses the language in which a group names sets of users, such as "Friend(Members)+Members":
 *
 *     expr := empty | term ("+" term)*
 *     term := NUMBER | "*" | ROLE | RELATION "(" expr ")" | "(" expr ")"
 */
#pragma once

#include "jobs/awards/config.h"

enum {
    WILDCARD_MAX_BYTES = 64 * 1024,
    WILDCARD_MAX_DEPTH = 64,
    WILDCARD_MAX_SETS = 100, /* terms other than ids: each may cost a pass over all users */
};

/* The links that bear on roles. The relationships come first. */
typedef enum {
    LINK_FRIEND,
    LINK_ENEMY,
    LINK_SPOUSE,
    LINK_PARENT_CHILD,
    LINK_EMPLOYER_EMPLOYEE,
    LINK_FOLLOWER,
    LINK_ROLE,
    LINK_OWNER,
    LINK_DELEGATION,
    LINK_KIND_COUNT,
} LinkKind;

typedef struct {
    LinkKind kind;
    bool to_parent, to_child; /* which end of a link it leads to, from the other */
} Relation;

typedef enum {
    TERM_USER,
    TERM_EVERYBODY,
    TERM_ROLE,
    TERM_RELATION,
    TERM_BRACKETS,
} TermKind;

/* An expression is a list of terms to unite; NULL is nobody. */
typedef struct Term {
    TermKind kind;
    int64_t user_id;
    Role role;
    Relation relation;
    const struct Term *inner; /* of a relation or brackets */
    const struct Term *next;
} Term;

/*
 * Parses `text` into terms in `arena`. An error starts with "position N", where N counts characters
 * from 1.
 */
bool wildcard_parse(Arena *arena, const char *text, const Term **expression, Error *err);
