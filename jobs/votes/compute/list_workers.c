#include "jobs/votes/compute/list_workers.h"

#include "common/base/stop.h"

#include <pthread.h>
#include <stdatomic.h>

enum {
    PAGE_ROWS = 32768
};

typedef struct {
    Crew *crew;
    Finder *finder;
    pthread_t thread;
    bool is_running;
} Worker;

struct Crew {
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

int64_t crew_bytes(const Matrix *matrix, const ListRules *rules, size_t threads)
{
    const size_t list = sizeof(List) + rules->top * sizeof(Neighbour);
    return (int64_t)(2 * page_capacity(matrix, rules, threads) * list) +
           (int64_t)threads * neighbours_bytes(matrix);
}

/* Lists differ in cost a thousandfold, so each thread takes the next when it is free. */
static void *work(void *context)
{
    Worker *worker = context;
    Crew *crew = worker->crew;
    const Page *page = crew->working;
    for (size_t at = crew->next_list++; at < page->count && !stop_requested();
         at = crew->next_list++) {
        List *list = &page->lists[at];
        list->length = neighbours_find(worker->finder, list->number, list->items);
    }
    return NULL;
}

static void start_page(Crew *crew, Page *page, int64_t low)
{
    const Matrix *matrix = crew->matrix;
    page->count = 0;
    for (; crew->next_group < matrix->groups.count && page->count < crew->page_capacity;
         crew->next_group++) {
        const int64_t id = matrix->group_ids[crew->next_group];
        if (shard_has(crew->shard, id)) {
            page->lists[page->count].group = id;
            page->lists[page->count++].number = crew->next_group;
        }
    }
    const bool is_last = crew->next_group == matrix->groups.count;
    page->low = low;
    page->high = is_last ? INT64_MAX : matrix->group_ids[crew->next_group] - 1;

    crew->working = page;
    crew->next_list = 0;
    for (Worker *worker = crew->workers; worker < crew->workers + crew->worker_count; worker++)
        worker->is_running = pthread_create(&worker->thread, NULL, work, worker) == 0;
}

static void finish_page(Crew *crew)
{
    for (Worker *worker = crew->workers; worker < crew->workers + crew->worker_count; worker++) {
        if (worker->is_running)
            pthread_join(worker->thread, NULL);
        else
            work(worker); /* the system gave us no thread for it */
        worker->is_running = false;
    }
}

Crew *crew_start(const Matrix *matrix, const ListRules *rules, Shard shard, size_t threads)
{
    Crew *crew = MEM_NEW(Crew);
    crew->matrix = matrix;
    crew->shard = shard;
    crew->worker_count = threads;
    crew->workers = mem_alloc(threads, sizeof *crew->workers);
    for (size_t i = 0; i < threads; i++)
        crew->workers[i] = (Worker){.crew = crew, .finder = neighbours_new(matrix, rules)};

    crew->page_capacity = page_capacity(matrix, rules, threads);
    for (Page *page = crew->pages; page < crew->pages + ARRAY_LEN(crew->pages); page++) {
        page->lists = mem_alloc(crew->page_capacity, sizeof *page->lists);
        Neighbour *items = mem_alloc(crew->page_capacity * rules->top, sizeof *items);
        for (size_t i = 0; i < crew->page_capacity; i++)
            page->lists[i].items = items + i * rules->top;
    }
    start_page(crew, crew->pages, INT64_MIN);
    return crew;
}

bool crew_next(Crew *crew, const Page **page, Error *err)
{
    const Page *done = *page = crew->working;
    if (!done)
        return true;
    finish_page(crew);
    crew->working = NULL;
    if (!stop_check(err))
        return false;
    if (crew->next_group < crew->matrix->groups.count)
        start_page(crew, &crew->pages[done == crew->pages], done->high + 1);
    return true;
}

void crew_free(Crew *crew)
{
    if (crew->working) {
        crew->next_list = crew->working->count;
        finish_page(crew);
    }
    for (size_t i = 0; i < crew->worker_count; i++)
        neighbours_free(crew->workers[i].finder);
    for (size_t i = 0; i < ARRAY_LEN(crew->pages); i++) {
        free(crew->pages[i].lists[0].items);
        free(crew->pages[i].lists);
    }
    free(crew->workers);
    free(crew);
}
