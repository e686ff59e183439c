#include "common/config/yamltree.h"

#include "common/base/file.h"
#include "common/base/map.h"
#include "common/text/encoding.h"
#include "common/text/text.h"

#include <string.h>
#include <yaml.h>

/* The size that a node would have if its aliases were copies. */
typedef struct {
    size_t nodes;
    size_t bytes;
} ExpandedSize;

typedef struct {
    const char *name;
    const YamlNode *node;
    ExpandedSize expanded;
    int height;
} Anchor;

typedef struct {
    const YamlNode **items;
    size_t count;
    size_t capacity;
} NodeList;

typedef struct {
    Arena *arena;
    Problems *problems;
    const Source *source;
    yaml_parser_t parser;
    yaml_event_t event;    /* the current event */
    ExpandedSize expanded; /* of everything so far */
    int deepest;           /* within the node being read */
    Anchor *anchors;
    size_t anchor_count;
    size_t anchor_capacity;
    Map anchor_index;
} Loader;

static const YamlNode *read_node(Loader *loader, int depth);

static Place place_of(const Loader *loader, yaml_mark_t mark)
{
    return (Place){loader->source, (int)mark.line + 1, (int)mark.column + 1};
}

/* Finds the line and column of a byte offset, which is all that libyaml's encoding errors give. */
static yaml_mark_t mark_at_offset(const char *text, size_t offset)
{
    yaml_mark_t mark = {0};
    for (size_t i = 0; i < offset && text[i]; i++) {
        mark.line += text[i] == '\n';
        mark.column = text[i] == '\n' ? 0 : mark.column + ((text[i] & 0xc0) != 0x80);
    }
    return mark;
}

static const char *syntax_hint(const yaml_parser_t *parser)
{
    if (parser->error == YAML_READER_ERROR)
        return "save the file as UTF-8, without control characters";
    if (strstr(parser->problem, "cannot start any token") || strstr(parser->problem, "tab char"))
        return "indent with spaces, not tabs, and quote a value that starts with @, % or `";
    if (strstr(parser->problem, "mapping values"))
        return "check the indentation, and quote a value that contains \": \"";
    if (parser->context && strstr(parser->context, "alias"))
        return "quote a value that starts with *";
    return "check the indentation, quotes and brackets here and just above";
}

/*
 * Sets the hint of the problem just added to `usual`, unless a character nearby shows that the text
 * was pasted from a web page.
 */
static void add_syntax_hint(const Loader *loader, Place place, const char *usual)
{
    static const char *const paste_marks[][2] = {
        {"\xc2\xa0", "replace the no-break spaces here or just above with plain ones"},
        {"“", "replace the curly quotes here or just above with straight ones"},
        {"```", "remove the ``` lines, which are Markdown"},
    };
    if (loader->problems->last_was_dropped)
        return;
    const char *start = problems_find_line(place.source, place.line - 1);
    const char *own = problems_find_line(place.source, place.line);
    for (size_t i = 0; own && i < ARRAY_LEN(paste_marks); i++)
        if (memmem(start, (size_t)(own - start) + strcspn(own, "\r\n"), paste_marks[i][0],
                   strlen(paste_marks[i][0])))
            usual = paste_marks[i][1];
    problems_hint(loader->problems, "%s", usual);
}

static void report_syntax(Loader *loader)
{
    const yaml_parser_t *parser = &loader->parser;
    if (!parser->problem)
        abort(); /* libyaml ran out of memory */
    const yaml_mark_t mark = parser->error == YAML_READER_ERROR
                                 ? mark_at_offset(loader->source->text, parser->problem_offset)
                                 : parser->problem_mark;
    if (parser->context && parser->context_mark.line != mark.line)
        problems_add(loader->problems, place_of(loader, mark), "%s %s that starts on line %zu",
                     parser->problem, parser->context, parser->context_mark.line + 1);
    else
        problems_add(loader->problems, place_of(loader, mark), "%s", parser->problem);
    add_syntax_hint(loader, place_of(loader, mark), syntax_hint(parser));
}

static bool advance(Loader *loader)
{
    yaml_event_delete(&loader->event);
    if (yaml_parser_parse(&loader->parser, &loader->event))
        return true;
    report_syntax(loader);
    return false;
}

static bool grow(Loader *loader, ExpandedSize expanded, int depth)
{
    const Place place = place_of(loader, loader->event.start_mark);
    loader->expanded.nodes += expanded.nodes;
    loader->expanded.bytes += expanded.bytes;
    loader->deepest = MAX(loader->deepest, depth);
    if (depth > YAMLTREE_MAX_DEPTH) {
        problems_add(loader->problems, place, "nested more than %d levels deep",
                     YAMLTREE_MAX_DEPTH);
        problems_hint(loader->problems, "flatten the structure");
        return false;
    }
    if (loader->expanded.nodes > YAMLTREE_MAX_NODES || loader->expanded.bytes > YAMLTREE_MAX_TEXT) {
        problems_add(loader->problems, place,
                     "with its aliases expanded, the file passes the limit of %s values or %s",
                     text_count(YAMLTREE_MAX_NODES).text, text_size(YAMLTREE_MAX_TEXT).text);
        problems_hint(loader->problems, "use fewer nested aliases, or split the file");
        return false;
    }
    return true;
}

static YamlNode *new_node(Loader *loader, YamlKind kind)
{
    YamlNode *node = ARENA_NEW(loader->arena, YamlNode);
    node->kind = kind;
    node->place = place_of(loader, loader->event.start_mark);
    return node;
}

static const YamlNode *read_alias(Loader *loader, int depth)
{
    const char *name = (const char *)loader->event.data.alias.anchor;
    size_t at = 0;
    if (map_find(&loader->anchor_index, name, &at)) {
        const Anchor *anchor = &loader->anchors[at];
        return grow(loader, anchor->expanded, depth + anchor->height) ? anchor->node : NULL;
    }
    Suggestion suggestion = {.word = name};
    for (size_t i = 0; i < loader->anchor_count; i++)
        text_suggest(&suggestion, loader->anchors[i].name);
    problems_add(loader->problems, place_of(loader, loader->event.start_mark),
                 "the alias *%s names no anchor", name);
    if (suggestion.best)
        problems_hint(loader->problems, "did you mean *%s?", suggestion.best);
    else
        problems_hint(loader->problems, "define &%s above, outside the value that uses it", name);
    return NULL;
}

static const YamlNode *read_scalar(Loader *loader)
{
    static const char *const nulls[] = {"", "~", "null", "Null", "NULL", NULL};
    const yaml_event_t *event = &loader->event;
    YamlNode *node = new_node(loader, YAMLTREE_SCALAR);
    node->text = arena_strndup(loader->arena, (const char *)event->data.scalar.value,
                               event->data.scalar.length);
    node->is_plain = event->data.scalar.style == YAML_PLAIN_SCALAR_STYLE && !event->data.scalar.tag;
    if (node->is_plain && text_find(nulls, node->text) >= 0)
        node->kind = YAMLTREE_NULL;
    if (strlen(node->text) != event->data.scalar.length) {
        problems_add(loader->problems, node->place, "a value cannot hold a NUL character");
        problems_hint(loader->problems, "remove the \\0, or use single quotes to keep it as text");
    }
    loader->expanded.bytes += event->data.scalar.length;
    return node;
}

static bool read_children(Loader *loader, yaml_event_type_t end, int depth, NodeList *children)
{
    while (advance(loader)) {
        if (loader->event.type == end)
            return true;
        const YamlNode *child = read_node(loader, depth + 1);
        if (!child)
            return false;
        MEM_PUSH(children->items, children->count, children->capacity, child);
    }
    return false;
}

static bool is_merge_key(const YamlNode *key)
{
    return key->is_plain && text_equal(key->text, "<<");
}

static void add_pair(YamlNode *map, const YamlNode *key, const YamlNode *value)
{
    map->keys[map->count] = key;
    map->items[map->count++] = value;
}

static void add_own_pair(Loader *loader, YamlNode *map, Map *seen, const YamlNode *key,
                         const YamlNode *value)
{
    size_t first = 0;
    if (!key->text) {
        problems_add(loader->problems, key->place, "a key must be text");
        add_syntax_hint(loader, key->place, "a value that starts with {{ needs quotes around it");
    } else if (map_find(seen, key->text, &first)) {
        problems_add(loader->problems, key->place, "duplicate key \"%s\"", key->text);
        problems_hint(loader->problems, "it is already set on line %d; remove or rename one",
                      map->keys[first]->place.line);
    } else {
        map_add(seen, key->text, map->count);
        add_pair(map, key, value);
    }
}

static void find_merged_maps(Loader *loader, const YamlNode *value, NodeList *merged)
{
    const bool several = value->kind == YAMLTREE_LIST;
    for (size_t i = 0; i < (several ? value->count : 1); i++) {
        const YamlNode *map = several ? value->items[i] : value;
        if (yamltree_expect(map, YAMLTREE_MAP, "<<", loader->problems))
            MEM_PUSH(merged->items, merged->count, merged->capacity, map);
    }
}

/* A map's own keys win over merged ones, and an earlier merged map over a later. */
static void fill_map(Loader *loader, YamlNode *map, const NodeList *children)
{
    NodeList merged = {0};
    for (size_t i = 0; i < children->count; i += 2)
        if (is_merge_key(children->items[i]))
            find_merged_maps(loader, children->items[i + 1], &merged);
    size_t room = children->count / 2;
    for (size_t i = 0; i < merged.count; i++)
        room += merged.items[i]->count;
    map->keys = arena_alloc(loader->arena, room, sizeof *map->keys);
    map->items = arena_alloc(loader->arena, room, sizeof *map->items);

    Map seen = {0};
    for (size_t i = 0; i < children->count; i += 2)
        if (!is_merge_key(children->items[i]))
            add_own_pair(loader, map, &seen, children->items[i], children->items[i + 1]);
    for (size_t i = 0; i < merged.count; i++)
        for (size_t k = 0; k < merged.items[i]->count; k++)
            if (map_add(&seen, merged.items[i]->keys[k]->text, map->count))
                add_pair(map, merged.items[i]->keys[k], merged.items[i]->items[k]);
    map_free(&seen);
    free(merged.items);
}

static const YamlNode *read_collection(Loader *loader, int depth)
{
    const bool is_map = loader->event.type == YAML_MAPPING_START_EVENT;
    YamlNode *node = new_node(loader, is_map ? YAMLTREE_MAP : YAMLTREE_LIST);
    NodeList children = {0};
    const bool ok = read_children(loader, is_map ? YAML_MAPPING_END_EVENT : YAML_SEQUENCE_END_EVENT,
                                  depth, &children);
    if (ok && is_map) {
        fill_map(loader, node, &children);
    } else if (ok) {
        node->count = children.count;
        node->items = arena_copy(loader->arena, children.items, node->count, sizeof *node->items);
    }
    free(children.items);
    return ok ? node : NULL;
}

static void define_anchor(Loader *loader, Anchor anchor)
{
    size_t at = 0;
    if (map_find(&loader->anchor_index, anchor.name, &at)) {
        loader->anchors[at] = anchor;
        return;
    }
    map_add(&loader->anchor_index, anchor.name, loader->anchor_count);
    MEM_PUSH(loader->anchors, loader->anchor_count, loader->anchor_capacity, anchor);
}

static void read_properties(Loader *loader, const char **anchor)
{
    const yaml_event_t *event = &loader->event;
    const yaml_char_t *name = event->data.mapping_start.anchor;
    const yaml_char_t *tag = event->data.mapping_start.tag;
    if (event->type == YAML_SCALAR_EVENT) {
        name = event->data.scalar.anchor;
        tag = event->data.scalar.tag;
    } else if (event->type == YAML_SEQUENCE_START_EVENT) {
        name = event->data.sequence_start.anchor;
        tag = event->data.sequence_start.tag;
    }
    *anchor = arena_strdup(loader->arena, (const char *)name);
    /* Dropping a tag would turn the shell command "! grep x" into its opposite. */
    if (tag && !text_equal((const char *)tag, YAML_STR_TAG)) {
        problems_add(loader->problems, place_of(loader, event->start_mark),
                     "the tag \"%s\" has no meaning here", tag);
        problems_hint(loader->problems, "quote a value that starts with !");
    }
}

static const YamlNode *read_node(Loader *loader, int depth)
{
    if (loader->event.type == YAML_ALIAS_EVENT)
        return read_alias(loader, depth);

    const ExpandedSize before = loader->expanded;
    const int deepest_before = loader->deepest;
    loader->deepest = depth;
    if (!grow(loader, (ExpandedSize){.nodes = 1}, depth))
        return NULL;
    const char *anchor = NULL;
    read_properties(loader, &anchor);
    const YamlNode *node = loader->event.type == YAML_SCALAR_EVENT ? read_scalar(loader)
                                                                   : read_collection(loader, depth);
    if (node && anchor) {
        const ExpandedSize expanded = {loader->expanded.nodes - before.nodes,
                                       loader->expanded.bytes - before.bytes};
        define_anchor(loader, (Anchor){anchor, node, expanded, loader->deepest - depth});
    }
    loader->deepest = MAX(loader->deepest, deepest_before);
    return node;
}

static const YamlNode *read_document(Loader *loader)
{
    const YamlNode *root = NULL;
    while (advance(loader)) {
        const yaml_event_type_t type = loader->event.type;
        if (type == YAML_STREAM_END_EVENT) {
            if (root)
                return root;
            YamlNode *empty = new_node(loader, YAMLTREE_NULL);
            empty->place.line = 0;
            empty->text = "";
            return empty;
        }
        if (type != YAML_DOCUMENT_START_EVENT)
            continue;
        const Place start = place_of(loader, loader->event.start_mark);
        const YamlNode *node = advance(loader) ? read_node(loader, 1) : NULL;
        if (!node)
            break;
        if (!yamltree_is_empty(root) && !yamltree_is_empty(node)) {
            problems_add(loader->problems, start, "a second document starts here");
            problems_hint(loader->problems, "remove the ---, or move what follows to its own file");
            break;
        }
        root = yamltree_is_empty(root) ? node : root;
    }
    return NULL;
}

static Source *new_source(Arena *arena, const char *path, const char *bytes, size_t length)
{
    Source *source = ARENA_NEW(arena, Source);
    source->path = arena_strdup(arena, path);
    source->text = arena_strndup(arena, bytes, length);
    return source;
}

/* Refuses %TAG lines before libyaml sees them, as it takes quadratic time over many of them. */
static bool check_directives(const Loader *loader)
{
    const char *text = loader->source->text;
    for (const char *at = text; (at = strstr(at, "%TAG")); at++) {
        if (at == text || strchr("\r\n", at[-1])) {
            const Place place = place_of(loader, mark_at_offset(text, (size_t)(at - text)));
            problems_add(loader->problems, place, "%%TAG has no meaning here");
            problems_hint(loader->problems, "remove the line, and the tags that use it");
            return false;
        }
    }
    return true;
}

static const YamlNode *parse_utf8(Arena *arena, const Source *source, size_t length,
                                  Problems *problems)
{
    Loader loader = {.arena = arena, .problems = problems, .source = source};
    if (!check_directives(&loader))
        return NULL;
    if (!yaml_parser_initialize(&loader.parser))
        abort();
    yaml_parser_set_input_string(&loader.parser, (const unsigned char *)loader.source->text,
                                 length);
    const YamlNode *root = read_document(&loader);

    yaml_event_delete(&loader.event);
    yaml_parser_delete(&loader.parser);
    map_free(&loader.anchor_index);
    free(loader.anchors);
    return root;
}

const YamlNode *yamltree_parse(Arena *arena, const char *path, const char *bytes, size_t length,
                               Problems *problems)
{
    Encoding encoding = {0};
    Buf text = {0};
    Error err;
    const bool decoded = encoding_decode(&encoding, bytes, length, true, &text, &err);
    const Place file = {.source = new_source(arena, path, buf_text(&text), text.length)};
    if (!decoded) {
        problems_add_error(problems, file, &err);
    } else if (encoding.guessed) {
        problems_warn(problems, file, "the file is not UTF-8, so it is read as Windows-1252");
        problems_hint(problems, "save it as UTF-8");
    }
    const YamlNode *root = decoded ? parse_utf8(arena, file.source, text.length, problems) : NULL;
    encoding_free(&encoding);
    buf_free(&text);
    return root;
}

const YamlNode *yamltree_load(Arena *arena, const char *path, Problems *problems)
{
    Buf bytes = {0};
    Error err;
    const YamlNode *root = NULL;
    if (file_read(path, YAMLTREE_MAX_BYTES, &bytes, &err)) {
        root = yamltree_parse(arena, path, buf_text(&bytes), bytes.length, problems);
    } else {
        problems_add_error(problems, (Place){.source = new_source(arena, path, "", 0)}, &err);
        problems->is_unreadable = true;
    }
    buf_free(&bytes);
    return root;
}

const YamlNode *yamltree_get(const YamlNode *map, const char *key)
{
    for (size_t i = 0; map && map->kind == YAMLTREE_MAP && i < map->count; i++)
        if (text_equal(map->keys[i]->text, key))
            return map->items[i];
    return NULL;
}

bool yamltree_is_empty(const YamlNode *node)
{
    return !node || node->kind == YAMLTREE_NULL;
}

bool yamltree_expect(const YamlNode *node, YamlKind kind, const char *name, Problems *problems)
{
    static const char *const kinds[] = {"empty", "a single value", "a list", "a map"};
    static const char *const forms[] = {"", "a value in quotes",
                                        "[a, b], or one \"- item\" to a line",
                                        "{key: value}, or one indented \"key: value\" to a line"};
    if (node->kind == kind)
        return true;
    problems_add(problems, node->place, "\"%s\" must be %s, not %s", name, kinds[kind],
                 kinds[node->kind]);
    problems_hint(problems, "write %s", forms[kind]);
    return false;
}

const YamlNode *yamltree_overlay(Arena *arena, const YamlNode *base, const YamlNode *over,
                                 const char *const *whole)
{
    if (!over)
        return base;
    if (!base || base->kind != YAMLTREE_MAP || over->kind != YAMLTREE_MAP)
        return over;

    YamlNode *map = ARENA_NEW(arena, YamlNode);
    *map = (YamlNode){.kind = YAMLTREE_MAP, .place = over->place};
    map->keys = arena_alloc(arena, base->count + over->count, sizeof *map->keys);
    map->items = arena_alloc(arena, base->count + over->count, sizeof *map->items);
    Map laid = {0};
    for (size_t i = 0; i < over->count; i++)
        map_add(&laid, over->keys[i]->text, i);
    const YamlNode **below = mem_alloc(over->count, sizeof *below);
    for (size_t i = 0, at = 0; i < base->count; i++) {
        const char *key = base->keys[i]->text;
        if (!map_find(&laid, key, &at))
            add_pair(map, base->keys[i], base->items[i]);
        else if (!whole || text_find(whole, key) < 0)
            below[at] = base->items[i];
    }
    for (size_t i = 0; i < over->count; i++)
        add_pair(map, over->keys[i], yamltree_overlay(arena, below[i], over->items[i], whole));
    free(below);
    map_free(&laid);
    return map;
}
