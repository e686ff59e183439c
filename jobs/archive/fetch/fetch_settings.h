/*
 * Reads the "fetch" sections of archive.yaml: a response's URLs, how to read their replies, and the
 * limits of its requests. declaration.h calls it for each response that has one.
 */
#pragma once

#include "common/config/fields.h"
#include "jobs/archive/columns.h"
#include "jobs/archive/fetch/paging.h"

typedef struct {
    Duration timeout;
    int64_t max_size;
    double requests_per_second;
    int64_t retries;
    Duration retry_delay;
    Duration max_retry_delay;
    int64_t max_pages;
} FetchLimits;

typedef struct {
    const char *url;
    const YamlNode *values; /* a map of the fields that its replies leave out, or NULL */
} FetchUrl;

typedef enum {
    REPLY_JSON,
    REPLY_CSV,
} ReplyFormat;

typedef struct {
    const FetchUrl *urls; /* none if the response is only ingested from files */
    size_t url_count;
    ReplyFormat format;
    RecordOptions reading;
    const YamlNode *headers, *headers_from_env; /* maps of scalars, or NULL */
    Paging paging;
    FetchLimits limits;
} FetchSettings;

/* What the settings of a response are checked against. */
typedef struct {
    Columns fields; /* These are all that its input has. */
    bool has_list;
    Columns list_key;
} FetchScope;

extern const Field fetch_settings_limit_fields[];

/* Adds a problem for each mistake. A limit that the section does not set comes from `defaults`. */
FetchSettings fetch_settings_read(const YamlNode *node, const FetchScope *scope,
                                  const FetchLimits *defaults, Arena *arena, Problems *problems);
