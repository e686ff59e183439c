/*
 * Checks, resolves and compares HTTP and HTTPS URLs, with libcurl's parser. No error holds a URL,
 * since it may be a secret.
 */
#pragma once

#include "common/base/error.h"

/*
 * Returns `link` as seen from the page at `base`, for the caller to free. Spaces and accents in the
 * link are encoded. Within one origin, the user and password of `base` carry over.
 */
char *http_resolve(const char *base, const char *link, Error *err);

/* Whether both have the same scheme, host and port, so that credentials for one suit the other. */
bool http_same_origin(const char *a, const char *b);
