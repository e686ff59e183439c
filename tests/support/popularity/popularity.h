/* Runs rota-popularity in a test, and gives the tests the tables that they start from. */
#pragma once

#include "tests/support/server.h"

#define POPULARITY(...) START("rota-popularity", __VA_ARGS__)
#define POPULARITY_OK(...) assert_exit(POPULARITY(__VA_ARGS__), 0)

/* Runs a command that must exit with `status` and say `message` on stderr. */
#define POPULARITY_FAILS(status, message, ...)                                                     \
    assert_contains(assert_exit(POPULARITY(__VA_ARGS__), (status))->err, (message))

/* The least that a media table needs, and a column to order it by. */
#define BARE_TABLE                                                                                 \
    "CREATE TABLE image (id serial, provider text, meta_data jsonb,"                               \
    " standardized_popularity float8);"

/* These run a command that must succeed with --json, and return the process or its result. */
#define POPULARITY_RESULT(...) POPULARITY_OK(__VA_ARGS__, "--json")
#define POPULARITY_JSON(...) process_json(POPULARITY_RESULT(__VA_ARGS__))

/* Makes `yaml` the job's settings for the rest of the test. */
void popularity_configure(const char *yaml);

/* Adds a row to `image` for each item of the JSON array `values`, with that item as its views. */
void popularity_add_rows(const char *provider, const char *values);

/* Gives `image` the scoring function and the trigger exactly as release 1.0.0 installed them. */
void popularity_install_1_0_0(void);

/* Runs `init`, and adds the demo's rows. */
void popularity_fill_demo(void);

/* Whether a session of rota-popularity is waiting for a table or a row. */
bool popularity_is_blocked(void);
