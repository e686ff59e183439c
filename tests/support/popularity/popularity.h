/* What the tests of rota-popularity share. */
#pragma once

#include "tests/support/server.h"

#define POPULARITY(...) START("rota-popularity", __VA_ARGS__)
#define POPULARITY_OK(...) assert_exit(POPULARITY(__VA_ARGS__), 0)

/* These run a command that must succeed with --json, and return the process or its result. */
#define POPULARITY_RESULT(...) POPULARITY_OK(__VA_ARGS__, "--json")
#define POPULARITY_JSON(...) process_json(POPULARITY_RESULT(__VA_ARGS__))

/* Makes `yaml` the job's settings for the rest of the test. */
void popularity_configure(const char *yaml);

/* `init`, and the demo's rows. */
void popularity_fill_demo(void);

/* Whether a session of rota-popularity is waiting for a table or a row. */
bool popularity_is_blocked(void);
