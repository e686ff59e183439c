#include "jobs/kit/batch/pages.h"

#include "common/db/sql.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum {
    ITEM_BITS = 16,
    SLICE_SHIFT = 48,
    MOST_MARKS = 1 << 23,
    WORD_BITS = 64,
};

Tid tid_make(int64_t page, int64_t item)
{
    return (Tid)page << ITEM_BITS | (Tid)item;
}

int64_t tid_page(Tid tid)
{
    return (int64_t)(tid >> ITEM_BITS & UINT32_MAX);
}

Tid tid_parse(const char *text)
{
    char *comma = NULL;
    const int64_t page = strtoll(text + 1, &comma, 10);
    return tid_make(page, strtoll(comma + 1, NULL, 10));
}

ShortText tid_format(Tid tid)
{
    ShortText out;
    snprintf(out.text, sizeof out.text, "(%" PRId64 ",%d)", tid_page(tid), (int)(tid & UINT16_MAX));
    return out;
}

void tids_add(TidList *list, Tid tid)
{
    MEM_PUSH(list->items, list->count, list->capacity, tid);
}

void tids_free(TidList *list)
{
    free(list->items);
    *list = (TidList){0};
}

void tids_parse(TidList *list, const char *array)
{
    for (const char *open = array ? strchr(array, '(') : NULL; open; open = strchr(open + 1, '('))
        tids_add(list, tid_parse(open));
}

const char *tids_format(const Tid *tids, size_t count, Buf *out)
{
    buf_clear(out);
    for (size_t i = 0; i < count; i++)
        sql_array_add(out, tid_format(tids[i]).text);
    return sql_array_text(out);
}

static int compare_tids(const void *left, const void *right)
{
    const Tid a = *(const Tid *)left;
    const Tid b = *(const Tid *)right;
    return (a > b) - (a < b);
}

void tids_order_by_slice(TidList *list, size_t slices)
{
    if (!list->count)
        return;
    Tid *tids = list->items;
    qsort(tids, list->count, sizeof *tids, compare_tids);
    for (size_t first = 0, end = 0; first < list->count; first = end) {
        while (end < list->count && tid_page(tids[end]) == tid_page(tids[first]))
            end++;
        const size_t share = MAX((end - first + slices / 2) / slices, 1);
        for (size_t i = first; i < end; i++)
            tids[i] |= (Tid)((i - first) / share) << SLICE_SHIFT;
    }
    qsort(tids, list->count, sizeof *tids, compare_tids);
}

size_t tids_slice_length(const Tid *tids, size_t count, size_t most)
{
    size_t length = 0;
    while (length < MIN(count, most) && tids[length] >> SLICE_SHIFT == tids[0] >> SLICE_SHIFT)
        length++;
    return length;
}

static void clear_ranges(PageRanges *ranges)
{
    buf_clear(&ranges->from);
    buf_clear(&ranges->to);
}

static void add_range(PageRanges *ranges, int64_t first, int64_t end)
{
    sql_array_add(&ranges->from, tid_format(tid_make(first, 0)).text);
    sql_array_add(&ranges->to, tid_format(tid_make(end, 0)).text);
}

void page_ranges_of_tids(PageRanges *ranges, const Tid *tids, size_t count)
{
    clear_ranges(ranges);
    for (size_t i = 0; i < count;) {
        const int64_t first = tid_page(tids[i]);
        int64_t last = first;
        while (i < count && tid_page(tids[i]) <= last + 1)
            last = tid_page(tids[i++]);
        add_range(ranges, first, last + 1);
    }
}

void page_ranges_free(PageRanges *ranges)
{
    buf_free(&ranges->from);
    buf_free(&ranges->to);
}

PageSet pageset_all(int64_t pages)
{
    return (PageSet){.pages = pages, .grain = pages / MOST_MARKS + 1};
}

static int64_t word_count(const PageSet *set)
{
    return set->pages / set->grain / WORD_BITS + 1;
}

void pageset_clear(PageSet *set)
{
    free(set->words);
    set->words = mem_alloc((size_t)word_count(set), sizeof *set->words);
}

void pageset_mark(PageSet *set, int64_t word, uint64_t marks)
{
    if (word < word_count(set))
        set->words[word] |= marks;
}

void pageset_mark_page(PageSet *set, int64_t page)
{
    const int64_t mark = page / set->grain;
    pageset_mark(set, mark / WORD_BITS, (uint64_t)1 << mark % WORD_BITS);
}

static bool is_wanted(const PageSet *set, int64_t page)
{
    const int64_t mark = page / set->grain;
    return !set->words || set->words[mark / WORD_BITS] >> mark % WORD_BITS & 1;
}

int64_t pageset_take(const PageSet *set, int64_t first, int64_t most, PageRanges *ranges)
{
    clear_ranges(ranges);
    int64_t page = first;
    while (page < set->pages && most > 0) {
        const int64_t start = page;
        for (; page < set->pages && most > 0 && is_wanted(set, page); page++)
            most--;
        if (page > start)
            add_range(ranges, start, page);
        else
            page = MIN((page / set->grain + 1) * set->grain, set->pages);
    }
    return page;
}

void pageset_free(PageSet *set)
{
    free(set->words);
    set->words = NULL;
}
