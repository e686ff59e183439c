#include "jobs/kit/batch/windows.h"

enum {
    /* The time between a window's slices lets other transactions end. */
    WINDOWS_FOR_A_WRITER = 4,
    /* Writers leave the listing to the reader until it is this far behind. */
    WINDOWS_FOR_THE_READER = 2,
    /* Large windows save round trips, but all must stay in cache until their last slice. */
    MOST_OPEN_PAGES = 6144,
    SMALLEST_WINDOW = 128,
    /* A rerun resumes at the first open window, so they cover at most a sixth of the table. */
    FEWEST_STAGES = 6,
};

Windows windows_new(const PageSet *pages, int64_t first_page, size_t writers)
{
    /* With several writers the reader's help measured slower, and is one process too many. */
    const size_t for_reader = writers == 1 ? WINDOWS_FOR_THE_READER : 0;
    const size_t count = writers * WINDOWS_FOR_A_WRITER + for_reader;
    const int64_t open_pages = MIN(pages->pages / FEWEST_STAGES, MOST_OPEN_PAGES);
    const int64_t size = MAX(open_pages / (int64_t)count, SMALLEST_WINDOW);
    return (Windows){mem_alloc(count, sizeof(Window)), count, for_reader, size, pages, first_page};
}

void windows_free(Windows *windows)
{
    for (size_t i = 0; i < windows->count; i++) {
        page_ranges_free(&windows->items[i].ranges);
        tids_free(&windows->items[i].rows);
    }
    free(windows->items);
    *windows = (Windows){0};
}

static Window *take(Window *window)
{
    if (window)
        window->taken = true;
    return window;
}

/* Opens a window on the next pages, if any are left and more than `spare` windows are closed. */
static Window *open_next(Windows *windows, size_t spare)
{
    if (windows->next_page >= windows->pages->pages)
        return NULL;
    for (size_t i = 0; i < windows->count; i++) {
        Window *window = &windows->items[i];
        if (window->page_count || spare--)
            continue;
        const int64_t first = windows->next_page;
        *window = (Window){.first_page = first, .ranges = window->ranges, .rows = window->rows};
        windows->next_page = pageset_take(windows->pages, first, windows->size, &window->ranges);
        window->page_count = windows->next_page - first;
        return take(window);
    }
    return NULL;
}

static bool is_waiting(const Window *window)
{
    return window->page_count && !window->taken;
}

static bool needs_pruning(const Window *window)
{
    return window->written && !window->pruned;
}

/*
 * Returns the window that has waited longest. With `to_prune`, only one that needs pruning will do.
 */
static Window *find_oldest(const Windows *windows, Duration prunable_before, bool to_prune)
{
    Window *oldest = NULL;
    for (size_t i = 0; i < windows->count; i++) {
        Window *window = &windows->items[i];
        if (is_waiting(window) &&
            (needs_pruning(window) ? window->written < prunable_before : !to_prune) &&
            (!oldest || window->place < oldest->place))
            oldest = window;
    }
    return oldest;
}

Window *windows_take_for_writer(Windows *windows, Duration prunable_before)
{
    Window *window = open_next(windows, windows->for_reader);
    if (!window)
        window = take(find_oldest(windows, prunable_before, false));
    return window ? window : open_next(windows, 0);
}

Window *windows_take_for_reader(Windows *windows, Duration prunable_before, bool may_list)
{
    if (!windows->for_reader)
        return NULL;
    Window *window = may_list ? open_next(windows, 0) : NULL;
    if (window)
        return window;
    window = find_oldest(windows, prunable_before, true);

    /*
     * Pruning is likelier to work the later it comes, so only the next two to be written are
     * pruned.
     */
    size_t ahead = 0;
    for (size_t i = 0; window && i < windows->count; i++)
        ahead += is_waiting(&windows->items[i]) && windows->items[i].place < window->place;
    return ahead <= 1 ? take(window) : NULL;
}

void windows_release(Windows *windows, Window *window)
{
    window->taken = false;
    if (!window->pruned)
        window->place = windows->next_place++;
    if (window->listed && window->done == window->rows.count) {
        windows->pages_done += window->page_count;
        window->page_count = 0;
    }
}

int64_t windows_position(const Windows *windows)
{
    int64_t page = windows->next_page;
    for (size_t i = 0; i < windows->count; i++)
        if (windows->items[i].page_count)
            page = MIN(page, windows->items[i].first_page);
    return page;
}
