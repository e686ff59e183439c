/* Row addresses, sets of pages, and how a window's rows are dealt into slices. No I/O. */
#pragma once

#include "common/text/text.h"

/* A ctid: 32 bits of page above 16 of item. tids_order_by_slice() puts the row's turn above both.
 */
typedef uint64_t Tid;

Tid tid_make(int64_t page, int64_t item);
int64_t tid_page(Tid tid);

/* From and to "(page,item)". */
Tid tid_parse(const char *text);
ShortText tid_format(Tid tid);

/* Zeroed, it is empty. */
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
 * Orders the rows in about so many turns, each with an equal share of every page's rows. A page's
 * first share has to move out; the room that it leaves takes each later one.
 */
void tids_order_by_slice(TidList *list, size_t slices);

/* How many of the leading rows have the first one's turn, up to `most`. */
size_t tids_slice_length(const Tid *tids, size_t count, size_t most);

/* Runs of pages as two tid[] values, for ctid >= from AND ctid < to. Zeroed, there are none. */
typedef struct {
    Buf from, to;
} PageRanges;

/* Replaces the contents with the pages of `tids`, which are in page order. */
void page_ranges_of_tids(PageRanges *ranges, const Tid *tids, size_t count);
void page_ranges_free(PageRanges *ranges);

/* The pages of one table that need a visit: all of them, or those marked. */
typedef struct {
    int64_t pages;
    int64_t grain;   /* pages for each mark, so that the marks of any table fit 1 MiB */
    uint64_t *words; /* NULL while all are wanted */
} PageSet;

PageSet pageset_all(int64_t pages);

/* Unmarks every page. */
void pageset_clear(PageSet *set);

/* Sets 64 marks at once. Those past the end are ignored. */
void pageset_mark(PageSet *set, int64_t word, uint64_t marks);
void pageset_mark_page(PageSet *set, int64_t page);

/* Replaces `ranges` with up to `most` wanted pages from `first` on. Returns where to go on. */
int64_t pageset_take(const PageSet *set, int64_t first, int64_t most, PageRanges *ranges);
void pageset_free(PageSet *set);
