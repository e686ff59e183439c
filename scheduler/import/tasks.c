/*
 * Converts a DAG's tasks and their dependencies. rota has no task groups, so a dependency on a
 * group becomes one on its last tasks, and a group's own dependencies go to its first tasks.
 */
#include "scheduler/dag/dag.h"
#include "scheduler/import/importer.h"

enum {
    MAX_GROUP_DEPTH = 64,
    MAX_LINKS = 1000 * 1000, /* between tasks */
};

typedef struct Member Member;

typedef struct {
    Member **items; /* on the heap */
    size_t count, capacity;
} Members;

/* A task or a group. Each list holds only tasks. */
struct Member {
    const YamlNode *name;
    const YamlNode *node;
    bool is_group;
    Member *group; /* that holds it, or NULL */
    const char *new_name;
    int name_clashes;    /* later tasks that would have had the same new name */
    Members parents;     /* of a task */
    Members within;      /* a group's tasks at any depth; for a task, itself */
    Members first, last; /* its first and last tasks, once it `has_ends` */
    bool has_ends;
    bool has_parent, has_child; /* within the group that find_ends() is looking at */
};

typedef struct {
    Importer *importer;
    Member *members; /* groups first */
    size_t count;
    Map index;
    size_t links;
} TaskGraph;

static void push(Members *list, Member *member)
{
    MEM_PUSH(list->items, list->count, list->capacity, member);
}

/* Adds tasks or groups. They are written as a map by name, or as a list with `name_key` in each. */
static void add_members(TaskGraph *graph, const YamlNode *all, const char *name_key, bool is_group)
{
    if (all && all->text)
        importer_loss(graph->importer, all->place, NULL,
                      "cannot convert this: it is no map or list");
    for (size_t i = 0; all && i < all->count; i++) {
        const YamlNode *node = all->items[i];
        const YamlNode *name = all->keys ? all->keys[i] : importer_get(node, name_key);
        if (!name || !name->text || node->kind == YAMLTREE_LIST || node->kind == YAMLTREE_SCALAR)
            importer_loss(graph->importer, node->place, NULL,
                          "cannot convert this: it is not a map with a %s; it is left out",
                          name_key);
        else if (!map_add(&graph->index, name->text, graph->count))
            importer_loss(graph->importer, name->place, NULL,
                          "the name \"%s\" is already taken; this is left out", name->text);
        else
            graph->members[graph->count++] = (Member){name, node, is_group};
    }
}

static Member *find_member(const TaskGraph *graph, const YamlNode *name, bool must_be_group)
{
    size_t at = 0;
    if (name->text && map_find(&graph->index, name->text, &at) &&
        (graph->members[at].is_group || !must_be_group))
        return &graph->members[at];
    importer_loss(graph->importer, name->place, NULL, "there is no %s \"%s\"; the link is left out",
                  must_be_group ? "group" : "task or group", name->text ? name->text : "");
    return NULL;
}

static bool is_within(const Member *member, const Member *group)
{
    while (member && member != group)
        member = member->group;
    return member == group;
}

/* Stops counting once past the limit, so it also ends if groups are nested in a circle. */
static size_t depth_of(const Member *member)
{
    size_t depth = 0;
    for (; member->group && depth <= MAX_GROUP_DEPTH; member = member->group)
        depth++;
    return depth;
}

static const YamlNode *group_name_of(const Member *member)
{
    return importer_get(member->node, member->is_group ? "parent_group_name" : "task_group_name");
}

static void join_groups(TaskGraph *graph)
{
    for (Member *member = graph->members; member < graph->members + graph->count; member++)
        if (group_name_of(member))
            member->group = find_member(graph, group_name_of(member), true);
    /* Only now is a depth known, since groups may be listed in any order. */
    for (Member *member = graph->members; member < graph->members + graph->count; member++) {
        if (depth_of(member) <= MAX_GROUP_DEPTH)
            continue;
        importer_loss(
            graph->importer, group_name_of(member)->place, NULL,
            "the groups are nested in a circle or more than %d deep; the link is left out",
            MAX_GROUP_DEPTH);
        member->group = NULL;
    }
    for (Member *task = graph->members; task < graph->members + graph->count; task++)
        for (Member *whole = task; whole && !task->is_group; whole = whole->group)
            push(&whole->within, task);
}

/* Airflow's "group.task" becomes "group_task", because in rota a dot selects a key of an output. */
static void choose_names(TaskGraph *graph)
{
    Arena *arena = graph->importer->arena;
    Map taken = {0};
    for (Member *task = graph->members; task < graph->members + graph->count; task++) {
        if (task->is_group)
            continue;
        const char *name = task->name->text;
        for (const Member *group = task->group; group; group = group->group)
            name = arena_printf(arena, "%.200s_%.200s", group->name->text, name);
        const char *plain = importer_name(arena, name);
        task->new_name = plain;
        size_t first = 0;
        map_find(&taken, plain, &first);
        while (!map_add(&taken, task->new_name, (size_t)(task - graph->members)))
            task->new_name =
                arena_printf(arena, "%s_%d", plain, ++graph->members[first].name_clashes + 1);
        if (!text_equal(task->new_name, name))
            importer_note(graph->importer, task->name->place, NULL, "the task is now called \"%s\"",
                          task->new_name);
    }
    map_free(&taken);
}

static void find_ends(Member *whole)
{
    if (whole->has_ends)
        return;
    whole->has_ends = true;
    const Members tasks = whole->within;
    for (size_t i = 0; i < tasks.count; i++)
        tasks.items[i]->has_parent = tasks.items[i]->has_child = false;
    for (size_t i = 0; i < tasks.count; i++) {
        Member *task = tasks.items[i];
        for (size_t k = 0; k < task->parents.count; k++)
            if (is_within(task->parents.items[k], whole))
                task->has_parent = task->parents.items[k]->has_child = true;
    }
    for (size_t i = 0; i < tasks.count; i++) {
        if (!tasks.items[i]->has_parent)
            push(&whole->first, tasks.items[i]);
        if (!tasks.items[i]->has_child)
            push(&whole->last, tasks.items[i]);
    }
}

static void link_members(TaskGraph *graph, Member *before, Member *after, Place place)
{
    find_ends(before);
    find_ends(after);
    const size_t links = before->last.count * after->first.count;
    if (!links) {
        importer_loss(graph->importer, place, NULL,
                      "cannot convert a link of a group that is empty; it is left out");
    } else if (links > MAX_LINKS - graph->links) {
        importer_loss(graph->importer, place, "end the group with one task that waits for the rest",
                      "the DAG passes the limit of %s links; this one is left out",
                      text_count(MAX_LINKS).text);
    } else {
        graph->links += links;
        for (size_t i = 0; i < after->first.count; i++)
            for (size_t k = 0; k < before->last.count; k++)
                push(&after->first.items[i]->parents, before->last.items[k]);
    }
}

static size_t shared_depth(const Member *a, const Member *b)
{
    const Member *group = a->group;
    while (group && (group == b || !is_within(b, group)))
        group = group->group;
    return group ? depth_of(group) + 1 : 0;
}

/* Links the innermost first, since a group's first and last tasks depend on the links inside it. */
static void link_all(TaskGraph *graph)
{
    size_t deepest = 0;
    for (size_t i = 0; i < graph->count; i++)
        deepest = MAX(deepest, depth_of(&graph->members[i]));
    for (size_t depth = deepest + 1; depth-- > 0;) {
        for (Member *after = graph->members; after < graph->members + graph->count; after++) {
            const YamlNode names = importer_list(graph->importer, after->node, "dependencies");
            for (size_t i = 0; i < names.count; i++) {
                const YamlNode *name = names.items[i];
                Member *before = find_member(graph, name, false);
                if (before && shared_depth(before, after) == depth)
                    link_members(graph, before, after, name->place);
            }
        }
    }
}

static void check_group_keys(Importer *importer, const YamlNode *group)
{
    static const char *const known[] = {"group_name", "dependencies", "parent_group_name",
                                        "default_args", NULL};
    for (size_t i = 0; i < group->count; i++)
        if (text_find(known, group->keys[i]->text) < 0)
            importer_leave_out(importer, group->keys[i], group->items[i]);
}

static const YamlNode *defaults_of(Importer *importer, const YamlNode *holder)
{
    const YamlNode *map = importer_get(holder, "default_args");
    if (!map || map->kind == YAMLTREE_MAP)
        return map;
    importer_loss(importer, map->place, NULL, "cannot convert \"default_args\": it is not a map");
    return NULL;
}

/* Converts what has a place in our default_args, and returns the rest for each task to inherit. */
static const YamlNode *convert_defaults(Importer *importer, json_t *out)
{
    static const char *const dag_keys[] = {"start_date", "end_date", "timezone", NULL};
    const YamlNode *map = defaults_of(importer, importer->dag);
    const size_t count = map ? map->count : 0;
    YamlNode *rest = ARENA_NEW(importer->arena, YamlNode);
    *rest = (YamlNode){.kind = YAMLTREE_MAP, .place = importer->dag->place};
    rest->keys = arena_alloc(importer->arena, count, sizeof *rest->keys);
    rest->items = arena_alloc(importer->arena, count, sizeof *rest->items);
    json_t *defaults = json_object();
    for (size_t i = 0; i < count; i++) {
        if (text_find(dag_keys, map->keys[i]->text) >= 0 ||
            importer_copy_common(importer, map->keys[i], map->items[i], defaults))
            continue;
        rest->keys[rest->count] = map->keys[i];
        rest->items[rest->count++] = map->items[i];
    }
    if (json_object_size(defaults))
        json_object_set(out, "default_args", defaults);
    json_decref(defaults);
    return rest;
}

/* An operator's own argument replaces a default whole, even if it is a map. */
static const YamlNode *inherit(Importer *importer, const YamlNode *defaults, const Member *member)
{
    static const char *const whole[] = {
        "env", "parameters", "retry_delay", "max_retry_delay", "execution_timeout", NULL};
    if (member->group)
        defaults = inherit(importer, defaults, member->group);
    const YamlNode *own = member->is_group ? defaults_of(importer, member->node) : member->node;
    return yamltree_is_empty(own) ? defaults
                                  : yamltree_overlay(importer->arena, defaults, own, whole);
}

static json_t *convert_task(Importer *importer, const YamlNode *defaults, const Member *task)
{
    json_t *out = json_object();
    json_t *names = json_array();
    Map seen = {0};
    for (size_t i = 0; i < task->parents.count; i++)
        if (map_add(&seen, task->parents.items[i]->new_name, 0))
            json_array_append_new(names, json_string(task->parents.items[i]->new_name));
    if (json_array_size(names))
        json_object_set(out, "dependencies", names);
    map_free(&seen);
    json_decref(names);
    importer_convert_operator(importer, task->node, inherit(importer, defaults, task), out);
    return out;
}

void importer_convert_tasks(Importer *importer, json_t *out)
{
    const YamlNode *groups = importer_get(importer->dag, "task_groups");
    const YamlNode *tasks = importer_get(importer->dag, "tasks");
    TaskGraph graph = {importer,
                       mem_alloc((groups ? groups->count : 0) + tasks->count, sizeof(Member))};
    add_members(&graph, groups, "group_name", true);
    add_members(&graph, tasks, "task_id", false);
    join_groups(&graph);
    choose_names(&graph);
    link_all(&graph);

    const YamlNode *defaults = convert_defaults(importer, out);
    json_t *converted = json_object();
    for (const Member *member = graph.members; member < graph.members + graph.count; member++) {
        if (member->is_group)
            check_group_keys(importer, member->node);
        else
            json_object_set_new(converted, member->new_name,
                                convert_task(importer, defaults, member));
        free(member->parents.items);
        free(member->within.items);
        free(member->first.items);
        free(member->last.items);
    }
    json_object_set_new(out, "tasks", converted);
    map_free(&graph.index);
    free(graph.members);
}
