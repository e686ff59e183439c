/*
 * Decides which pages each connection of a quick pass works on next. A window is a run of pages
 * whose stale rows are listed once and then written slice by slice. Several are open at a time and
 * are written in rotation, because the room that a slice leaves on a page can be reused only after
 * all older transactions have ended.
 *
 * Nothing here does I/O or locks: the caller guards a Windows with its own mutex.
 */
#pragma once

#include "common/text/duration.h"
#include "jobs/kit/batch/pages.h"

typedef struct {
    bool taken;    /* a connection has it, and alone may use the fields from `ranges` on */
    int64_t place; /* its place in the queue for a writer; the lowest goes first */
    int64_t first_page;
    int64_t page_count; /* 0 while it is closed */

    PageRanges ranges; /* scratch space */
    bool listed;
    TidList rows;     /* the stale rows, ordered by slice */
    int64_t horizon;  /* see Listing */
    size_t done;      /* how many of `rows` have been through a slice */
    Duration written; /* when its last slice was committed; 0 before the first */
    bool pruned;      /* it has been pruned since that slice */
} Window;

typedef struct {
    Window *items;
    size_t count;
    size_t for_reader; /* how many are kept for the reader to list; 0 if it does not help */
    int64_t size;      /* pages in a window, counting only those in `pages` */
    const PageSet *pages;
    int64_t next_page;
    int64_t next_place;
    int64_t pages_done; /* in the windows closed so far; the caller may reset it */
} Windows;

/* Prepares windows over `pages`, which is borrowed, from `first_page` on. */
Windows windows_new(const PageSet *pages, int64_t first_page, size_t writers);
void windows_free(Windows *windows);

/*
 * Each of these takes a window, or returns NULL if there is nothing to do for now. If the window is
 * not yet `listed`, the caller lists it. Otherwise a writer writes its next slice, and the reader
 * prunes it. A window that was written at `prunable_before` or later is not handed out until it can
 * be pruned.
 */
Window *windows_take_for_writer(Windows *windows, Duration prunable_before);
Window *windows_take_for_reader(Windows *windows, Duration prunable_before, bool may_list);

/* Gives back a window that was taken, and closes it if all its rows are done. */
void windows_release(Windows *windows, Window *window);

/* Returns the first page that is not done, or the number of pages if all are. */
int64_t windows_position(const Windows *windows);
