/* Getting a response's URLs politely: its headers, its rate limit and its retries. */
#pragma once

#include "common/net/http.h"
#include "jobs/archive/fetch/fetch_settings.h"

typedef struct {
    const FetchSettings *fetch;
    TextList headers;
    Duration next_request; /* on the monotonic clock */
    int64_t retries;       /* made so far */
} Downloader;

/*
 * Makes `fetch` the one in use, keeping the pace of what went before. A client starts zeroed.
 * ERROR_USAGE if a variable that a header needs is not set.
 */
bool downloader_prepare(Downloader *downloader, const FetchSettings *fetch, Arena *arena,
                        Error *err);

/*
 * Gets the page at `position`. Returns true only for a whole and successful reply that has a body,
 * or for one of which paging_is_past_end() holds. Messages call the URL `name`, since it may hold a
 * secret. Call http_response_free() whatever the outcome.
 */
bool downloader_get(Downloader *downloader, const char *url, int64_t position, const char *name,
                    HttpResponse *reply, Error *err);
