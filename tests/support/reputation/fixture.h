/* Shorthand for the tests that run rota-reputation on a few nodes. */
#pragma once

#include "tests/support/server.h"

#define JOB "rota-reputation"
#define APPLY(...) RUN_OK(JOB, "apply", "--json", __VA_ARGS__)
#define HEADER "node_id,outcome,audited_at\n"

/* Runs `init`, and adds this many nodes. Their ids are single bytes, from 01 up. */
void fixture_init(int nodes);

/* Queues the same audit of a node several times. */
void fixture_queue(int node, const char *outcome, int times, const char *at);

/* Runs `apply --json`, which must succeed. */
Process *fixture_apply(void);

/* Returns the value of a key in the JSON that the process printed, itself as JSON. */
const char *fixture_json(Process *process, const char *key);
