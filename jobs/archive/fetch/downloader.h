/*
 * Makes the requests for a response. It adds the response's headers, keeps to its rate limit, and
 * tries again after a failure that may pass.
 */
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
 * Switches to the settings of another response, and keeps any wait that is still due. A downloader
 * starts zeroed. It is ERROR_USAGE if a variable that a header needs is not set.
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
