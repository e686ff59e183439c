/* Links the tasks into a graph: sorts them, reports cycles, and works out their priorities. */
#include "scheduler/dag/load/loader.h"

#include <string.h>

enum {
    BLOCK = 64, /* tasks that find_reachable() follows at once, a bit for each */
    MAX_CYCLE_SHOWN = 12,
};

typedef enum {
    UNSEEN,
    ON_PATH,
    PLACED,
} Visit;

typedef struct {
    size_t task;
    size_t next_link;
} PathEntry;

typedef struct {
    Loader *loader;
    const TaskDraft *drafts; /* in file order */
    size_t count;
    size_t *rank;  /* for each position in the file, that in the DAG */
    size_t *order; /* and the other way round */
    Task *tasks;
} Graph;

/* Each task on `path` waits for the next, and `link` leads from the last one back into the path. */
static void report_cycle(const Graph *graph, const PathEntry *path, size_t depth, const Link *link)
{
    Problems *problems = &graph->loader->problems;
    const char *first = graph->drafts[link->task].written.task.name;
    const char *last = graph->drafts[path[depth - 1].task].written.task.name;
    Buf text = {0};
    buf_add(&text, first);
    for (size_t shown = 0; shown < depth; shown++) {
        const size_t task = path[depth - 1 - shown].task;
        if (shown == MAX_CYCLE_SHOWN && task != link->task) {
            buf_printf(&text, " -> ... -> %s", first);
            break;
        }
        buf_printf(&text, " -> %s", graph->drafts[task].written.task.name);
        if (task == link->task)
            break;
    }
    problems_add(problems, link->place, "the dependencies form a cycle: %s", buf_text(&text));
    problems_hint(problems, "remove one of its links, such as that \"%s\" waits for \"%s\"", last,
                  first);
    buf_free(&text);
}

/* Sorts depth first. It does not recurse, because a chain may be as long as the whole DAG. */
static bool sort_tasks(Graph *graph)
{
    Arena *scratch = &graph->loader->scratch;
    Visit *visits = arena_alloc(scratch, graph->count, sizeof *visits);
    PathEntry *path = arena_alloc(scratch, graph->count, sizeof *path);
    size_t placed = 0;
    bool acyclic = true;
    for (size_t root = 0; root < graph->count; root++) {
        size_t depth = 0;
        if (visits[root] == UNSEEN)
            path[depth++] = (PathEntry){root, 0};
        while (depth) {
            PathEntry *last = &path[depth - 1];
            const LinkList *links = &graph->drafts[last->task].dependencies;
            visits[last->task] = ON_PATH;
            if (last->next_link == links->count) {
                visits[last->task] = PLACED;
                graph->rank[last->task] = placed;
                graph->order[placed++] = last->task;
                depth--;
                continue;
            }
            const Link *link = &links->items[last->next_link++];
            if (visits[link->task] == UNSEEN) {
                path[depth++] = (PathEntry){link->task, 0};
            } else if (visits[link->task] == ON_PATH) {
                report_cycle(graph, path, depth, link);
                acyclic = false;
            }
        }
    }
    return acyclic;
}

static int compare_indexes(const void *left, const void *right)
{
    const size_t a = *(const size_t *)left;
    const size_t b = *(const size_t *)right;
    return (a > b) - (a < b);
}

static IndexList rank_links(const Graph *graph, const LinkList *links)
{
    size_t *items = arena_alloc(graph->loader->arena, links->count, sizeof *items);
    for (size_t i = 0; i < links->count; i++)
        items[i] = graph->rank[links->items[i].task];
    qsort(items, links->count, sizeof *items, compare_indexes);
    size_t count = 0;
    for (size_t i = 0; i < links->count; i++)
        if (!count || items[count - 1] != items[i])
            items[count++] = items[i];
    return (IndexList){items, count};
}

static void find_dependents(const Graph *graph)
{
    Task *tasks = graph->tasks;
    size_t **lists = arena_alloc(&graph->loader->scratch, graph->count, sizeof *lists);
    for (size_t i = 0; i < graph->count; i++)
        for (size_t k = 0; k < tasks[i].dependencies.count; k++)
            tasks[tasks[i].dependencies.items[k]].dependents.count++;
    for (size_t i = 0; i < graph->count; i++) {
        lists[i] = arena_alloc(graph->loader->arena, tasks[i].dependents.count, sizeof **lists);
        tasks[i].dependents = (IndexList){lists[i], 0};
        for (size_t k = 0; k < tasks[i].dependencies.count; k++) {
            const size_t parent = tasks[i].dependencies.items[k];
            lists[parent][tasks[parent].dependents.count++] = i;
        }
    }
}

/*
 * Looks at the BLOCK tasks from `first` on, and sets a bit in reach[i] for each of them that is
 * upstream of task i, or downstream if `upstream` is false. Doing this a block at a time needs one
 * word for each task, where a full table would be quadratic.
 */
static void find_reachable(const Graph *graph, size_t first, bool upstream, uint64_t *reach)
{
    const size_t steps = upstream ? graph->count - first : MIN(first + BLOCK, graph->count);
    memset(reach, 0, graph->count * sizeof *reach);
    for (size_t step = 0; step < steps; step++) {
        const size_t i = upstream ? first + step : steps - 1 - step;
        const uint64_t own = i - first < BLOCK ? UINT64_C(1) << (i - first) : 0;
        if (!(reach[i] | own))
            continue;
        const IndexList next = upstream ? graph->tasks[i].dependents : graph->tasks[i].dependencies;
        for (size_t k = 0; k < next.count; k++)
            reach[next.items[k]] |= reach[i] | own;
    }
}

static const WrittenTask *written_at(const Graph *graph, size_t rank)
{
    return &graph->drafts[graph->order[rank]].written;
}

/* Adds to each task that follows `rule` the weights of all the tasks on that side of it. */
static void add_weights(const Graph *graph, WeightRule rule, uint64_t *reach)
{
    bool is_used = false;
    for (size_t i = 0; i < graph->count; i++)
        is_used |= written_at(graph, i)->weight_rule == rule;
    for (size_t first = 0; is_used && first < graph->count; first += BLOCK) {
        find_reachable(graph, first, rule == WEIGHT_UPSTREAM, reach);
        uint64_t summed =
            0; /* Neighbours mostly reach the same tasks, so only the difference is added. */
        int64_t sum = 0;
        for (size_t i = 0; i < graph->count; i++) {
            if (!reach[i] || written_at(graph, i)->weight_rule != rule)
                continue;
            for (uint64_t differ = reach[i] ^ summed; differ; differ &= differ - 1) {
                const size_t bit = (size_t)__builtin_ctzll(differ);
                const int64_t weight = written_at(graph, first + bit)->priority_weight;
                sum += reach[i] >> bit & 1 ? weight : -weight;
            }
            summed = reach[i];
            graph->tasks[i].priority += sum;
        }
    }
}

static void check_input(const Graph *graph, const Task *task, const Link *link, bool is_upstream)
{
    Problems *problems = &graph->loader->problems;
    const Task *source = &graph->tasks[graph->rank[link->task]];
    if (source->kind->runs_nothing) {
        problems_add(problems, link->place, "\"%s\" runs nothing, so it has no output",
                     source->name);
        problems_hint(problems, "name a task with %s", task_kind_names(&graph->loader->scratch, 0));
    } else if (!is_upstream) {
        problems_add(problems, link->place,
                     "\"%s\" reads the output of \"%s\" without waiting for it", task->name,
                     source->name);
        problems_hint(problems, "add \"%s\" to its dependencies", source->name);
    }
}

/*
 * Checks that every task whose output is read is upstream of its reader. Mostly it is a direct
 * dependency. The other readers are grouped by their source's block, and checked block by block.
 */
static void check_inputs(const Graph *graph, uint64_t *reach)
{
    LinkList *distant = mem_alloc(graph->count / BLOCK + 1, sizeof *distant);
    for (size_t i = 0; i < graph->count; i++) {
        const Task *task = &graph->tasks[i];
        const LinkList *inputs = &graph->drafts[graph->order[i]].inputs;
        for (size_t k = 0; k < inputs->count; k++) {
            const size_t source = graph->rank[inputs->items[k].task];
            LinkList *readers = &distant[source / BLOCK];
            if (bsearch(&source, task->dependencies.items, task->dependencies.count, sizeof source,
                        compare_indexes))
                check_input(graph, task, &inputs->items[k], true);
            else if (!readers->count || readers->items[readers->count - 1].task != i)
                MEM_PUSH(readers->items, readers->count, readers->capacity, (Link){.task = i});
        }
    }
    for (size_t first = 0; first < graph->count; first += BLOCK) {
        const LinkList *readers = &distant[first / BLOCK];
        if (readers->count)
            find_reachable(graph, first, true, reach);
        for (size_t r = 0; r < readers->count; r++) {
            const size_t i = readers->items[r].task;
            const LinkList *inputs = &graph->drafts[graph->order[i]].inputs;
            for (size_t k = 0; k < inputs->count; k++) {
                const size_t bit = graph->rank[inputs->items[k].task] - first;
                if (bit < BLOCK)
                    check_input(graph, &graph->tasks[i], &inputs->items[k], reach[i] >> bit & 1);
            }
        }
        free(readers->items);
    }
    free(distant);
}

static int compare_names(const void *left, const void *right)
{
    return strcmp((*(const Task *const *)left)->name, (*(const Task *const *)right)->name);
}

void loader_link_tasks(Loader *loader, const TaskDraft *drafts, size_t count)
{
    Graph graph = {
        .loader = loader,
        .drafts = drafts,
        .count = count,
        .rank = arena_alloc(&loader->scratch, count, sizeof *graph.rank),
        .order = arena_alloc(&loader->scratch, count, sizeof *graph.order),
        .tasks = arena_alloc(loader->arena, count, sizeof *graph.tasks),
    };
    if (!sort_tasks(&graph))
        return;

    const Task **by_name = arena_alloc(loader->arena, count, sizeof *by_name);
    for (size_t i = 0; i < count; i++) {
        const TaskDraft *draft = &drafts[graph.order[i]];
        Task *task = &graph.tasks[i];
        *task = draft->written.task;
        task->dependencies = rank_links(&graph, &draft->dependencies);
        task->inputs = rank_links(&graph, &draft->inputs);
        task->priority = draft->written.priority_weight;
        if (!i || task->priority > loader->dag->max_weight)
            loader->dag->max_weight = task->priority;
        if (task->for_each.kind == FOR_EACH_OUTPUT)
            task->for_each.source = graph.rank[task->for_each.source];
        by_name[i] = task;
    }
    qsort(by_name, count, sizeof *by_name, compare_names);
    find_dependents(&graph);

    uint64_t *reach = arena_alloc(&loader->scratch, count, sizeof *reach);
    add_weights(&graph, WEIGHT_DOWNSTREAM, reach);
    add_weights(&graph, WEIGHT_UPSTREAM, reach);
    check_inputs(&graph, reach);
    loader->dag->tasks = graph.tasks;
    loader->dag->task_count = count;
    loader->dag->by_name = by_name;
}
