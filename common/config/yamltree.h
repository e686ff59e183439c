/*
 * Parses a YAML file into a tree whose nodes remember their line and column, so that problems
 * (problems.h) can point at them. Aliases and merge keys are already resolved. Scalars stay text:
 * the code that reads a key, usually through fields.h, decides what "no" or "08" means.
 */
#pragma once

#include "common/config/problems.h"

#include <stdint.h>

enum {
    YAMLTREE_MAX_BYTES = 16 * 1024 * 1024,
    YAMLTREE_MAX_DEPTH = 64,
    /* These two count an alias as a copy of what it names. */
    YAMLTREE_MAX_NODES = 2 * 1000 * 1000,
    YAMLTREE_MAX_TEXT = 64 * 1024 * 1024,
};

typedef enum {
    YAMLTREE_NULL, /* nothing, "~" or an unquoted "null" */
    YAMLTREE_SCALAR,
    YAMLTREE_LIST,
    YAMLTREE_MAP,
} YamlKind;

typedef struct YamlNode YamlNode;
struct YamlNode {
    YamlKind kind;
    bool is_plain; /* a scalar written without quotes, "|" or ">" */
    Place place;
    const char *text; /* scalars and nulls, as written; otherwise NULL */
    size_t count;
    const YamlNode **keys;  /* maps: distinct scalars, in file order */
    const YamlNode **items; /* a list's items or a map's values */
};

/*
 * Both put the tree, and the Source that its places point to, in `arena`. They return NULL if the
 * text cannot be read as one document within the limits. A tree may still come with problems, such
 * as duplicate keys. An empty file is a null node. The bytes may be in any encoding that
 * encoding.h detects.
 */
const YamlNode *yamltree_parse(Arena *arena, const char *path, const char *bytes, size_t length,
                               Problems *problems);
const YamlNode *yamltree_load(Arena *arena, const char *path, Problems *problems);

/*
 * Returns the value of `key`, or NULL if `map` is NULL, is not a map or lacks the key. The search
 * is linear.
 */
const YamlNode *yamltree_get(const YamlNode *map, const char *key);

/* Returns true if the node is missing or null. */
bool yamltree_is_empty(const YamlNode *node);

/* Returns true if the node is of `kind`. Otherwise it adds a problem that calls it `name`. */
bool yamltree_expect(const YamlNode *node, YamlKind kind, const char *name, Problems *problems);

/*
 * Returns `base` with `over` laid on top: maps are merged key by key, and any other value replaces
 * the one below. Under a key that is listed in `whole`, at any depth, a map replaces too. `whole`
 * ends with NULL, and may be NULL.
 */
const YamlNode *yamltree_overlay(Arena *arena, const YamlNode *base, const YamlNode *over,
                                 const char *const *whole);
