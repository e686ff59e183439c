/*
 * Plays the part of a site in the tests of rota-awards: it inserts objects and calls the site's
 * SQL. Time is counted in weeks from Monday 2020-01-06, in UTC.
 */
#pragma once

#include "tests/support/server.h"

#define AWARDS(...) RUN_OK("rota-awards", __VA_ARGS__)
#define AWARDS_EXIT(status, ...) assert_exit(START("rota-awards", __VA_ARGS__), (status))

#define assert_points(id, up, meh, down)                                                           \
    site_check_points((id), (up), (meh), (down), __FILE__, __LINE__)

/*
 * Gives an empty ledger, with these settings for the rest of the test and ids below 10,000 free.
 * Tests that leave the schema alone may share a database, if they run one after another.
 */
void site_open(const char *settings);

Timestamp site_time(double week);
const char *site_date(double week);

/* Holds a ceremony at the start of `week`. */
Process *site_ceremony(int week);

/* Only writes the rows of ceremonies `first` to `last`, each in the week of its number. */
void site_import_ceremonies(int first, int last);

/* These insert rows as a site does, leaving the caches at their defaults. */
void site_object(int64_t id, const char *type, int64_t creator, double week);
void site_users(int64_t first, int64_t last); /* created in week 0 */
void site_version(int64_t id, int64_t original, double week);

/* Calls rota_awards.add_link(<arguments>), which must succeed, and returns the id. */
int64_t site_link(const char *arguments, ...) PRINTF_LIKE(1, 2);

/* Writes an approved link from root behind the back of the caches, and returns its id. */
int64_t site_import_link(const char *type, int64_t parent, int64_t child, int64_t number1);

/*
 * Inserts a marker by root and leaves the caches alone. `aux` is the table that names its target.
 */
void site_import_marker(int id, const char *type, int ends, double week, const char *aux,
                        int64_t target);

/* Runs a statement that must fail, and returns "<SQLSTATE> <message>". */
const char *site_refusal(Db *db, const char *sql);

double site_remaining(int64_t user);

/*
 * Returns a hash of the rows in every table and of their physical places, so any write changes it.
 */
const char *site_fingerprint(void);

/* Returns a number from the JSON that a finished command printed. */
double site_number(Process *process, const char *key);

void site_check_points(int64_t id, double up, double meh, double down, const char *file, int line);
