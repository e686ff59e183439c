/*
 * Checks, resolves and compares HTTP and HTTPS URLs, with libcurl's parser. No error holds a URL,
 * since it may be a secret.
 */
#pragma once

#include "common/base/error.h"

/*
 * Returns `link` as seen from the page at `base`, for the caller to free, or `base` itself if
 * `link` is NULL. Spaces and accents in the link are encoded. Within one origin, the user and
 * password of `base` carry over. Anything but an HTTP or HTTPS URL is ERROR_USAGE.
 */
char *http_resolve(const char *base, const char *link, Error *err);

/* Returns true if both have the same scheme, host and port, so that they may share credentials. */
bool http_same_origin(const char *a, const char *b);
