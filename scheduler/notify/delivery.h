/* The requests to Slack and to the heartbeat's monitor. They block, and log what goes wrong. */
#pragma once

#include "common/config/settings.h"

#define DELIVERY_TIMEOUT (5 * SECOND)

/*
 * Sends what is pending, each webhook's messages in order, and gives up on a webhook for now after
 * a few quick attempts. A message is sent twice if the process dies just after Slack has taken it.
 * A stop request takes effect between messages.
 */
bool delivery_empty_outbox(const Settings *settings, const char *conninfo, Error *err);

/* Sends a test message at once, past the outbox. `webhook` names a secret, or is NULL. */
bool delivery_send_test(const Settings *settings, const char *webhook, Error *err);

bool delivery_ping(const Settings *settings, Error *err);
