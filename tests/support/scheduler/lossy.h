/* A proxy for the test's server, on a Unix socket, that loses replies. */
#pragma once

#include "tests/support/server.h"

/*
 * Starts the proxy and returns a connection string for it. It counts the messages to the server
 * that contain `mark`. The first, and every `period`th after it, reaches the server, but the proxy
 * then cuts the connection instead of passing the reply on.
 */
const char *lossy_start(const char *mark, int period);

/* Stops the proxy, and returns how many replies it lost. */
int lossy_stop(void);
