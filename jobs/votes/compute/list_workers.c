#include "jobs/votes/compute/list_workers.h"

#include "common/base/stop.h"

#include <pthread.h>
#include <stdatomic.h>

enum {
    PAGE_ROWS = 32768
};

typedef struct {
    ListWorkers *pool;
    Finder *finder;
    pthread_t thread;
    bool is_running;
} Worker;

struct ListWorkers {
    const Matrix *matrix;
    Shard shard;
    Worker *workers;
    size_t worker_count;
    Page pages[2];
    size_t page_capacity;
    Page *working;       /* NULL once the last page has been handed over */
    uint32_t next_group; /* the first that is on no page yet */
    atomic_size_t next_list;
};

static size_t page_capacity(const Matrix *matrix, const ListRules *rules, size_t threads)
{
    return MAX(MIN(PAGE_ROWS / rules->top, matrix->groups.count), threads);
}

int64_t list_workers_bytes(const Matrix *matrix, const ListRules *rules, size_t threads)
{
    const size_t list = sizeof(List) + rules->top * sizeof(Neighbour);
    return (int64_t)(2 * page_capacity(matrix, rules, threads) * list) +
           (int64_t)threads * neighbours_bytes(matrix);
}

/* Lists differ in cost a thousandfold, so each thread takes the next when it is free. */
static void *work(void *context)
{
    Worker *worker = context;
    ListWorkers *pool = worker->pool;
    const Page *page = pool->working;
    for (size_t at = pool->next_list++; at < page->count && !stop_requested();
         at = pool->next_list++) {
        List *list = &page->lists[at];
        list->length = neighbours_find(worker->finder, list->number, list->items);
    }
    return NULL;
}

static void start_page(ListWorkers *pool, Page *page, int64_t low)
{
    const Matrix *matrix = pool->matrix;
    page->count = 0;
    for (; pool->next_group < matrix->groups.count && page->count < pool->page_capacity;
         pool->next_group++) {
        const int64_t id = matrix->group_ids[pool->next_group];
        if (shard_has(pool->shard, id)) {
            page->lists[page->count].group = id;
            page->lists[page->count++].number = pool->next_group;
        }
    }
    const bool is_last = pool->next_group == matrix->groups.count;
    page->low = low;
    page->high = is_last ? INT64_MAX : matrix->group_ids[pool->next_group] - 1;

    pool->working = page;
    pool->next_list = 0;
    for (Worker *worker = pool->workers; worker < pool->workers + pool->worker_count; worker++)
        worker->is_running = pthread_create(&worker->thread, NULL, work, worker) == 0;
}

static void finish_page(ListWorkers *pool)
{
    for (Worker *worker = pool->workers; worker < pool->workers + pool->worker_count; worker++) {
        if (worker->is_running)
            pthread_join(worker->thread, NULL);
        else
            work(worker); /* the system gave us no thread for it */
        worker->is_running = false;
    }
}

ListWorkers *list_workers_start(const Matrix *matrix, const ListRules *rules, Shard shard,
                                size_t threads)
{
    ListWorkers *pool = MEM_NEW(ListWorkers);
    pool->matrix = matrix;
    pool->shard = shard;
    pool->worker_count = threads;
    pool->workers = mem_alloc(threads, sizeof *pool->workers);
    for (size_t i = 0; i < threads; i++)
        pool->workers[i] = (Worker){.pool = pool, .finder = neighbours_new(matrix, rules)};

    pool->page_capacity = page_capacity(matrix, rules, threads);
    for (Page *page = pool->pages; page < pool->pages + ARRAY_LEN(pool->pages); page++) {
        page->lists = mem_alloc(pool->page_capacity, sizeof *page->lists);
        Neighbour *items = mem_alloc(pool->page_capacity * rules->top, sizeof *items);
        for (size_t i = 0; i < pool->page_capacity; i++)
            page->lists[i].items = items + i * rules->top;
    }
    start_page(pool, pool->pages, INT64_MIN);
    return pool;
}

bool list_workers_next(ListWorkers *pool, const Page **page, Error *err)
{
    const Page *done = *page = pool->working;
    if (!done)
        return true;
    finish_page(pool);
    pool->working = NULL;
    if (!stop_check(err))
        return false;
    if (pool->next_group < pool->matrix->groups.count)
        start_page(pool, &pool->pages[done == pool->pages], done->high + 1);
    return true;
}

void list_workers_free(ListWorkers *pool)
{
    if (pool->working) {
        pool->next_list = pool->working->count;
        finish_page(pool);
    }
    for (size_t i = 0; i < pool->worker_count; i++)
        neighbours_free(pool->workers[i].finder);
    for (size_t i = 0; i < ARRAY_LEN(pool->pages); i++) {
        free(pool->pages[i].lists[0].items);
        free(pool->pages[i].lists);
    }
    free(pool->workers);
    free(pool);
}
