/* Checks names: that they are well formed, and that what they refer to exists. */
#include "scheduler/dag/expression.h"
#include "scheduler/dag/load/loader.h"

#include <string.h>

enum {
    MOST_COMPARISONS = 100 * 1000 /* roughly, for all the suggestions in a file */
};

const YamlNode *loader_scalars(Loader *loader, const YamlNode *node, const char *key)
{
    YamlNode *list = ARENA_NEW(&loader->scratch, YamlNode);
    list->kind = YAMLTREE_LIST;
    if (!node)
        return list;
    fields_read_texts(node, key, &loader->scratch, &loader->problems);
    list->items = arena_alloc(&loader->scratch, node->count + 1, sizeof *list->items);
    if (node->kind == YAMLTREE_SCALAR)
        list->items[list->count++] = node;
    for (size_t i = 0; node->kind == YAMLTREE_LIST && i < node->count; i++)
        if (node->items[i]->text)
            list->items[list->count++] = node->items[i];
    return list;
}

bool loader_check_name(Loader *loader, const YamlNode *key, const char *kind)
{
    const size_t length = expression_name_length(key->text);
    if (length && length <= DAG_MAX_NAME && !key->text[length] && *key->text != '-')
        return true;
    problems_add(&loader->problems, key->place, "\"%.80s\" cannot be the name of a %s", key->text,
                 kind);
    problems_hint(&loader->problems, "use up to %d letters, digits, _ and -, and no - first",
                  DAG_MAX_NAME);
    return false;
}

bool loader_may_suggest(const Loader *loader, size_t names)
{
    return loader->problems.errors * names <= MOST_COMPARISONS;
}

bool loader_link(Loader *loader, const char *name, Place place, LinkList *links)
{
    Link link = {.place = place};
    if (map_find(&loader->task_index, name, &link.task)) {
        MEM_PUSH(links->items, links->count, links->capacity, link);
        return true;
    }
    problems_add(&loader->problems, place, "there is no task \"%.200s\"", name);
    Suggestion suggestion = {.word = name};
    const size_t count = loader->problems.last_was_dropped ? 0 : loader->tasks->count;
    for (size_t i = 0; i < count && loader_may_suggest(loader, count); i++)
        text_suggest(&suggestion, loader->tasks->keys[i]->text);
    if (strchr(name, ','))
        problems_hint(&loader->problems, "write several as a list: [%.200s]", name);
    else if (suggestion.best)
        problems_hint(&loader->problems, "did you mean \"%s\"?", suggestion.best);
    else
        problems_hint(&loader->problems, "add it under \"tasks\", or name one that is there");
    return false;
}

/* Without a settings file, the DAG may well be meant for a machine that has one. */
static void report_undeclared(Loader *loader, const char *kind, const Suggestion *suggestion,
                              const char *example, Place place)
{
    Problems *problems = &loader->problems;
    const char *file = loader->settings->path;
    if (file)
        problems_add(problems, place, "the %s \"%s\" is not declared", kind, suggestion->word);
    else
        problems_warn(problems, place, "the %s \"%s\" is not declared: there is no settings file",
                      kind, suggestion->word);
    if (suggestion->best)
        problems_hint(problems, "did you mean \"%s\"?", suggestion->best);
    else
        problems_hint(problems, "add \"%ss: {%s: %s}\" to %s", kind, suggestion->word, example,
                      file ? file : "rota.yaml");
}

static void check_declared(Loader *loader, const DeclaredList *list, const char *kind,
                           const char *name, Place place)
{
    if (settings_find(list, name))
        return;
    if (strstr(name, "://") || strchr(name, '=')) {
        /* The line is not quoted, because it probably holds a password. */
        problems_add(&loader->problems, (Place){.source = place.source},
                     "line %d must give the name of a %s, not its value", place.line, kind);
        problems_hint(&loader->problems, "declare it under \"%ss\" in rota.yaml", kind);
        return;
    }
    Suggestion suggestion = {.word = name};
    for (size_t i = 0; i < list->count; i++)
        text_suggest(&suggestion, list->items[i].name);
    report_undeclared(loader, kind, &suggestion, "{env: VARIABLE}", place);
}

void loader_check_secret(Loader *loader, const char *name, Place place)
{
    if (loader->settings)
        check_declared(loader, &loader->settings->secrets, "secret", name, place);
}

void loader_check_connection(Loader *loader, const char *name, Place place)
{
    if (loader->settings)
        check_declared(loader, &loader->settings->connections, "connection", name, place);
}

void loader_check_pool(Loader *loader, const char *name, int64_t slots, Place place)
{
    const Settings *settings = loader->settings;
    if (!settings)
        return;
    const Pool *pool = settings_find_pool(settings, name);
    if (!pool) {
        Suggestion suggestion = {.word = name};
        for (size_t i = 0; i < settings->pool_count; i++)
            text_suggest(&suggestion, settings->pools[i].name);
        report_undeclared(loader, "pool", &suggestion, "4", place);
    } else if (pool->slots > 0 && slots > pool->slots) {
        /* A pool of 0 is one that has been closed on purpose. */
        problems_add(&loader->problems, place,
                     "the task could never start: it takes %s, and the pool \"%s\" has %s",
                     text_quantity(slots, "slot", "slots").text, name,
                     text_count(pool->slots).text);
        problems_hint(&loader->problems, "lower pool_slots, or enlarge the pool in rota.yaml");
    }
}
