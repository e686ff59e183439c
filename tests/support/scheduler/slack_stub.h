/* A stand-in for Slack on loopback, which a SLACK_TEST has as its default webhook. */
#pragma once

#include "tests/support/http_stub.h"
#include "tests/support/scheduler/dags.h"

#define HOOK_PATH "/services/T0/B0/hook-token"
#define SLACK_TEST(test) cmocka_unit_test_setup_teardown(test, slack_setup, slack_teardown)

extern HttpStub *slack;

int slack_setup(void **state);
int slack_teardown(void **state);

/* Returns the body of the request at this position. The test fails if it has not come. */
const char *posted(size_t position);

/* Returns the events of the outbox's messages in this state, oldest first: "start failure". */
const char *events_in_state(const char *state);
