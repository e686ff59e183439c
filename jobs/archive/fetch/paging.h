/*
 * Turns a response's "paging" settings and the page just fetched into the URL of the next page. It
 * makes no request. Returned strings are the caller's to free.
 */
#pragma once

#include "common/net/http.h"

typedef struct {
    /* the query parameter that takes the page's number, or the cursor found at `next` */
    const char *parameter;
    int64_t first, step;
    const char *next; /* the path to a link or a cursor in a JSON reply */
    bool link_header;
    const char *field;   /* the field that takes the page's number */
    int64_t pages;       /* stop after so many; 0 goes on to the end */
    TextList end_status; /* further HTTP statuses that mean "past the last page" */
} Paging;

bool paging_is_used(const Paging *paging);

/* Returns true if pages are asked for by number or offset, and not by what the last one said. */
bool paging_is_numbered(const Paging *paging);

/* Returns true if the reply's status means that the page before `position` was the last. */
bool paging_is_past_end(const Paging *paging, int64_t position, const HttpResponse *reply);

/* Returns the number or offset of the page at `position`, which counts from 0. */
int64_t paging_number(const Paging *paging, int64_t position);

char *paging_first_url(const Paging *paging, const char *url);

typedef struct {
    const char *first_url; /* as declared */
    const char *url;       /* of this page, as it was asked for */
    int64_t position;
    const HttpResponse *reply;
    int64_t records;
    const char *name; /* what warnings call it */
} FetchedPage;

/*
 * Sets `*next` to the URL of the next page, or to NULL after the last. It fails where pages may be
 * missing, as for a link to another server, and logs a warning where that is only possible.
 */
bool paging_next_url(const Paging *paging, const FetchedPage *page, char **next, Error *err);

/* Returns `url` with the parameter set in its query, in place of any value that it had. */
char *paging_set_parameter(const char *url, const char *name, const char *value);
