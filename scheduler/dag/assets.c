#include "scheduler/dag/assets.h"

#include "common/base/map.h"

/* An asset that some DAG waits for. */
typedef struct {
    size_t outlets;  /* in the DAGs that have not been struck out */
    size_t *readers; /* positions in the catalog; on the heap */
    size_t count, capacity;
} Asset;

typedef struct {
    const Catalog *catalog;
    Map index;
    Asset *assets;
    size_t count, capacity;
    bool *stops;    /* for each DAG: it needs a push from outside */
    size_t *struck; /* those that do, in the order of finding */
    size_t struck_count;
} Network;

static Asset *find(const Network *network, const char *name)
{
    size_t at = 0;
    return map_find(&network->index, name, &at) ? &network->assets[at] : NULL;
}

static void strike(Network *network, size_t dag)
{
    if (!network->stops[dag])
        network->struck[network->struck_count++] = dag;
    network->stops[dag] = true;
}

static void add_reader(Network *network, size_t dag)
{
    const TextList names = network->catalog->dags[dag]->assets;
    for (size_t i = 0; i < names.count; i++) {
        if (map_add(&network->index, names.items[i], network->count))
            MEM_PUSH(network->assets, network->count, network->capacity, (Asset){0});
        Asset *asset = find(network, names.items[i]);
        MEM_PUSH(asset->readers, asset->count, asset->capacity, dag);
    }
    if (!names.count)
        strike(network, dag);
}

/* Counts the DAG's outlets in, or else out, which strikes out those that it alone kept going. */
static void count_outlets(Network *network, const Dag *dag, bool counts_in)
{
    for (const Task *task = dag->tasks; task < dag->tasks + dag->task_count; task++) {
        for (size_t i = 0; i < task->outlets.count; i++) {
            Asset *asset = find(network, task->outlets.items[i]);
            if (!asset)
                continue;
            asset->outlets = counts_in ? asset->outlets + 1 : asset->outlets - 1;
            for (size_t k = 0; !asset->outlets && k < asset->count; k++)
                strike(network, asset->readers[k]);
        }
    }
}

static void find_idle_assets(Network *network, Arena *arena, TextList *warnings)
{
    for (size_t i = 0; i < network->catalog->dag_count; i++) {
        const Dag *dag = network->catalog->dags[i];
        for (size_t k = 0; k < dag->assets.count; k++) {
            if (find(network, dag->assets.items[k])->outlets)
                continue;
            warnings->items[warnings->count++] = arena_printf(
                arena, "%s waits for the asset \"%s\", which no task here lists in its outlets",
                dag->name, dag->assets.items[k]);
            strike(network, i);
        }
    }
}

/* The DAGs that are never struck out keep each other going. */
static void find_loops(Network *network, Arena *arena, TextList *warnings)
{
    const Catalog *catalog = network->catalog;
    for (size_t i = 0; i < network->struck_count; i++)
        count_outlets(network, catalog->dags[network->struck[i]], false);
    for (size_t i = 0; i < catalog->dag_count; i++)
        if (!network->stops[i])
            warnings->items[warnings->count++] = arena_printf(
                arena, "%s follows a loop of assets, which runs until a task in it fails or skips",
                catalog->dags[i]->name);
}

TextList assets_review(Arena *arena, const Catalog *catalog)
{
    Network network = {
        .catalog = catalog,
        .stops = arena_alloc(arena, catalog->dag_count, sizeof *network.stops),
        .struck = arena_alloc(arena, catalog->dag_count, sizeof *network.struck),
    };
    size_t waits = 0;
    for (size_t i = 0; i < catalog->dag_count; i++) {
        add_reader(&network, i);
        waits += catalog->dags[i]->assets.count;
    }
    for (size_t i = 0; i < catalog->dag_count; i++)
        count_outlets(&network, catalog->dags[i], true);

    TextList warnings = {arena_alloc(arena, waits, sizeof *warnings.items), 0};
    find_idle_assets(&network, arena, &warnings);
    find_loops(&network, arena, &warnings);
    for (size_t i = 0; i < network.count; i++)
        free(network.assets[i].readers);
    free(network.assets);
    map_free(&network.index);
    return warnings;
}
