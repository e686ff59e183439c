/*
 * Loads libcurl at run time, and holds the functions that this folder needs. Linking it would add
 * milliseconds to the start of every program, though few runs make a request.
 */
#pragma once

#include "common/base/error.h"

#define CURL_DISABLE_TYPECHECK /* its macros would hide the functions */
#include <curl/curl.h>

// clang-format off
#define LIBCURL_FUNCTIONS(X) \
    X(global_init) X(free) X(getdate) X(slist_append) X(slist_free_all) X(easy_init) \
    X(easy_setopt) X(easy_getinfo) X(easy_strerror) X(easy_cleanup) X(multi_init) \
    X(multi_add_handle) X(multi_perform) X(multi_poll) X(multi_info_read) X(multi_remove_handle) \
    X(multi_cleanup) X(url) X(url_set) X(url_get) X(url_cleanup)
// clang-format on

typedef struct {
#define DECLARE(name) __typeof__(curl_##name) *(name);
    LIBCURL_FUNCTIONS(DECLARE)
#undef DECLARE
} Libcurl;

/* Loads the library the first time, from any thread. */
const Libcurl *libcurl_load(Error *err);
