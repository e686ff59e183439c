/*
 * Sends stored messages through their channels, and pings the heartbeat's monitor. These functions
 * block, so a runner calls them only in its sender process; see sender.h.
 */
#pragma once

#include "common/config/settings.h"

/*
 * Sends the pending messages, in order for each destination. A destination that still fails after
 * a few quick attempts is logged and left for a later call, so false means only that the database
 * failed or that a stop was requested. A stop takes effect between two messages. If the process
 * dies just after a receiver has taken a message, that message is sent twice.
 */
bool delivery_empty_outbox(const Settings *settings, const char *conninfo, Error *err);

/* Sends a test message at once, without storing it. A NULL destination is the default one. */
bool delivery_send_test(const Settings *settings, const char *destination, Error *err);

/* Requests the heartbeat's URL. */
bool delivery_ping(const Settings *settings, Error *err);
