/* A site's tables, and the paper's SQL, which is the model that rota-votes is held to. */
#pragma once

#include "tests/support/server.h"

#define VOTES(...) RUN_OK("rota-votes", __VA_ARGS__)
#define VOTES_FAIL(status, ...) assert_exit(START("rota-votes", __VA_ARGS__), (status))

/* Gazelle's PostgreSQL tables, as settings. */
#define SITE_GAZELLE_SETTINGS                                                                      \
    "tables:\n"                                                                                    \
    "  votes: {table: tgroup_vote, user: id_user, group: id_tgroup, type: upvote, upvote: true}\n" \
    "  summary: {table: tgroup_vote_summary, group: id_tgroup, ups: upvote}\n"

/* The functions wilson(ups, total, z), site_score(ups, total) and binomial_ci(ups, total). */
void site_create_functions(void);

/* The functions and the paper's tables: an enum, and a 4-byte score. Then it runs `init`. */
void site_create(void);

/* The same in two steps, so that many votes can be loaded before they are indexed. */
void site_create_tables(void);
void site_create_indexes(void);

/* The functions and Gazelle's tables: a boolean, and a generated score. Writes gazelle.yaml. */
void site_create_gazelle(void);

/* Draws this many votes into users_votes, most of them by a few users and on a few groups. */
void site_draw_votes(int seed, int votes, int users, int groups);

/* The paper's query for the list of `group`, an SQL expression; `score` names a function. */
const char *site_list_query(const char *group, bool upvoters, const char *score, int top,
                            double min_score);

/* The number of rows in which torrents_votes differs from a count of users_votes. */
int64_t site_wrong_totals(void);

/* The same for torrents_similar and a site_list_query() of "g.id", run for every group. */
int64_t site_wrong_lists(const char *list_query);
