/*
 * Row addresses, lists of them, and sets of pages, with their forms as SQL values. This is also
 * where a window's rows are ordered into slices. Nothing here does I/O.
 */
#pragma once

#include "common/text/text.h"

/*
 * A ctid, as 32 bits of page above 16 bits of item. tids_order_by_slice() puts the number of the
 * row's slice above both.
 */
typedef uint64_t Tid;

Tid tid_make(int64_t page, int64_t item);
int64_t tid_page(Tid tid);

/* These convert from and to the text "(page,item)". */
Tid tid_parse(const char *text);
ShortText tid_format(Tid tid);

/* Needs no init function: start from a zeroed struct. */
typedef struct {
    Tid *items;
    size_t count;
    size_t capacity;
} TidList;

void tids_add(TidList *list, Tid tid);
void tids_free(TidList *list);

/* Adds the items of a tid[] as PostgreSQL prints it; NULL is empty. */
void tids_parse(TidList *list, const char *array);

/* Replaces the contents of `out` with a tid[], and returns its text. */
const char *tids_format(const Tid *tids, size_t count, Buf *out);

/*
 * Divides the rows into about `slices` slices, each with an equal share of every page's rows, and
 * sorts them by slice. On a full page the first share has to move to another page. The room that it
 * leaves is then reused by each later share.
 */
void tids_order_by_slice(TidList *list, size_t slices);

/* Returns how many of the leading rows are in the first one's slice, up to `most`. */
size_t tids_slice_length(const Tid *tids, size_t count, size_t most);

/*
 * Runs of pages as two tid[] values, for `ctid >= from AND ctid < to`. Start from a zeroed struct.
 */
typedef struct {
    Buf from, to;
} PageRanges;

/* Replaces the contents with the pages of `tids`, which are in page order. */
void page_ranges_of_tids(PageRanges *ranges, const Tid *tids, size_t count);
void page_ranges_free(PageRanges *ranges);

/* The pages of one table that need a visit: all of them, or those marked. */
typedef struct {
    int64_t pages;
    int64_t grain;   /* how many pages share a mark, so that any table's marks fit in 1 MiB */
    uint64_t *words; /* the marks, a bit each; NULL if every page is in the set */
} PageSet;

PageSet pageset_all(int64_t pages);

/* Unmarks every page. */
void pageset_clear(PageSet *set);

/* Sets 64 marks at once. Those past the end are ignored. */
void pageset_mark(PageSet *set, int64_t word, uint64_t marks);
void pageset_mark_page(PageSet *set, int64_t page);

/*
 * Replaces `ranges` with up to `most` pages of the set, from `first` on. Returns the page at which
 * the next call should start.
 */
int64_t pageset_take(const PageSet *set, int64_t first, int64_t most, PageRanges *ranges);
void pageset_free(PageSet *set);
