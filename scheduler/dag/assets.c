/*
 * Loops are found by elimination. A DAG is "finite" if it cannot keep running by itself: it waits
 * for no asset, or for one that only finite DAGs update. Marking one DAG as finite takes its
 * outlets out of the count, which may mark others. Any DAG that is never marked is fed by a loop.
 */
#include "scheduler/dag/assets.h"

#include "common/base/map.h"

/* An asset that some DAG waits for. */
typedef struct {
    size_t outlets;  /* that update it, in DAGs not yet known to be finite */
    size_t *readers; /* positions in the catalog; on the heap */
    size_t count, capacity;
} Asset;

typedef struct {
    const Catalog *catalog;
    Map index;
    Asset *assets;
    size_t count, capacity;
    bool *is_finite; /* for each DAG */
    size_t *finite;  /* those DAGs, in the order in which they were found */
    size_t finite_count;
} AssetGraph;

static Asset *find(const AssetGraph *graph, const char *name)
{
    size_t at = 0;
    return map_find(&graph->index, name, &at) ? &graph->assets[at] : NULL;
}

static void mark_finite(AssetGraph *graph, size_t dag)
{
    if (!graph->is_finite[dag])
        graph->finite[graph->finite_count++] = dag;
    graph->is_finite[dag] = true;
}

static void add_reader(AssetGraph *graph, size_t dag)
{
    const TextList names = graph->catalog->dags[dag]->assets;
    for (size_t i = 0; i < names.count; i++) {
        if (map_add(&graph->index, names.items[i], graph->count))
            MEM_PUSH(graph->assets, graph->count, graph->capacity, (Asset){0});
        Asset *asset = find(graph, names.items[i]);
        MEM_PUSH(asset->readers, asset->count, asset->capacity, dag);
    }
    if (!names.count)
        mark_finite(graph, dag);
}

/* Adds the DAG's outlets to the counts, or removes them. Readers of an asset at 0 are finite. */
static void count_outlets(AssetGraph *graph, const Dag *dag, bool adds)
{
    for (const Task *task = dag->tasks; task < dag->tasks + dag->task_count; task++) {
        for (size_t i = 0; i < task->outlets.count; i++) {
            Asset *asset = find(graph, task->outlets.items[i]);
            if (!asset)
                continue;
            asset->outlets = adds ? asset->outlets + 1 : asset->outlets - 1;
            for (size_t k = 0; !asset->outlets && k < asset->count; k++)
                mark_finite(graph, asset->readers[k]);
        }
    }
}

static void find_unproduced_assets(AssetGraph *graph, Arena *arena, TextList *warnings)
{
    for (size_t i = 0; i < graph->catalog->dag_count; i++) {
        const Dag *dag = graph->catalog->dags[i];
        for (size_t k = 0; k < dag->assets.count; k++) {
            if (find(graph, dag->assets.items[k])->outlets)
                continue;
            warnings->items[warnings->count++] = arena_printf(
                arena, "%s waits for the asset \"%s\", which no task here lists in its outlets",
                dag->name, dag->assets.items[k]);
            mark_finite(graph, i);
        }
    }
}

/* The list of finite DAGs grows while it is being worked through. */
static void find_loops(AssetGraph *graph, Arena *arena, TextList *warnings)
{
    const Catalog *catalog = graph->catalog;
    for (size_t i = 0; i < graph->finite_count; i++)
        count_outlets(graph, catalog->dags[graph->finite[i]], false);
    for (size_t i = 0; i < catalog->dag_count; i++)
        if (!graph->is_finite[i])
            warnings->items[warnings->count++] = arena_printf(
                arena, "%s follows a loop of assets, which runs until a task in it fails or skips",
                catalog->dags[i]->name);
}

TextList assets_review(Arena *arena, const Catalog *catalog)
{
    AssetGraph graph = {
        .catalog = catalog,
        .is_finite = arena_alloc(arena, catalog->dag_count, sizeof *graph.is_finite),
        .finite = arena_alloc(arena, catalog->dag_count, sizeof *graph.finite),
    };
    size_t waits = 0;
    for (size_t i = 0; i < catalog->dag_count; i++) {
        add_reader(&graph, i);
        waits += catalog->dags[i]->assets.count;
    }
    for (size_t i = 0; i < catalog->dag_count; i++)
        count_outlets(&graph, catalog->dags[i], true);

    TextList warnings = {arena_alloc(arena, waits, sizeof *warnings.items), 0};
    find_unproduced_assets(&graph, arena, &warnings);
    find_loops(&graph, arena, &warnings);
    for (size_t i = 0; i < graph.count; i++)
        free(graph.assets[i].readers);
    free(graph.assets);
    map_free(&graph.index);
    return warnings;
}
