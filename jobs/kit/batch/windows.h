/*
 * The windows of pages that a pass has open, and which of them a connection takes next. They are
 * written in rotation, because a slice's room is free only once older transactions have ended.
 * No I/O, and no locking of its own.
 */
#pragma once

#include "common/text/duration.h"
#include "jobs/kit/batch/pages.h"

typedef struct {
    bool taken;         /* by a connection, which alone may then use what follows `page_count` */
    int64_t place;      /* in the line for a writer */
    int64_t first_page; /* of those that it covers */
    int64_t page_count; /* 0 while it is closed */

    PageRanges ranges; /* scratch space */
    bool listed;
    TidList rows;     /* the stale ones, dealt into turns */
    int64_t horizon;  /* of the listing */
    size_t done;      /* rows */
    Duration written; /* when its last slice was committed; 0 before the first */
    bool pruned;      /* since then */
} Window;

typedef struct {
    Window *items;
    size_t count;
    size_t for_reader; /* how many of them; with none, it does not help */
    int64_t size;      /* of a window, in pages that need a visit */
    const PageSet *pages;
    int64_t next_page;
    int64_t next_place;
    int64_t pages_done; /* the caller may reset it */
} Windows;

/* Borrows `pages`. */
Windows windows_new(const PageSet *pages, int64_t first_page, size_t writers);
void windows_free(Windows *windows);

/*
 * Each takes a window, or returns NULL if there is nothing to do for now. One that is not `listed`
 * is to be listed. Any other a writer writes a slice of, and the reader prunes. What was written
 * at `settled` or later cannot be pruned yet.
 */
Window *windows_take_for_writer(Windows *windows, Duration prunable_before);
Window *windows_take_for_reader(Windows *windows, Duration prunable_before, bool may_list);

/* Closes the window if all its rows are done. */
void windows_release(Windows *windows, Window *window);

/* Every page before this one is done; all are when it is the number of pages. */
int64_t windows_position(const Windows *windows);
