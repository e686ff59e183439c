#include "jobs/archive/declared_map.h"

const TypedColumn *declared_map_find(Columns all, const char *name, Place place, Arena *arena,
                                     Problems *problems)
{
    const TypedColumn *column = columns_find(all, name);
    if (!column) {
        problems_add(problems, place, "there is no field \"%s\" here", name);
        problems_hint(problems, "the fields are %s", columns_names(arena, all));
    }
    return column;
}

const YamlNode *declared_map_read_any(const YamlNode *node, const char *name, Problems *problems)
{
    bool valid = node && yamltree_expect(node, YAMLTREE_MAP, name, problems);
    for (size_t i = 0; valid && i < node->count; i++)
        valid = yamltree_expect(node->items[i], YAMLTREE_SCALAR, node->keys[i]->text, problems);
    return valid ? node : NULL;
}

const YamlNode *declared_map_read(const YamlNode *node, const char *name, Columns columns,
                                  Arena *arena, Problems *problems)
{
    const YamlNode *map = declared_map_read_any(node, name, problems);
    for (size_t i = 0; map && i < map->count; i++)
        declared_map_find(columns, map->keys[i]->text, map->keys[i]->place, arena, problems);
    return map;
}
