/*
 * Reads a YAML map (yamltree.h) into a struct. The caller gives a table with a row for each key,
 * which says where the value goes and what type it has. Mistakes are collected in Problems
 * (problems.h), with a suggestion for a mistyped key.
 */
#pragma once

#include "common/config/yamltree.h"
#include "common/text/value.h"

typedef enum {
    FIELD_VALUE,   /* one value of `type` */
    FIELD_TEXTS,   /* TextList: a list of text, or one text alone */
    FIELD_SECTION, /* a nested struct, read by `fields` */
    FIELD_NODE,    /* const YamlNode *, for the caller to read */
} FieldShape;

typedef struct Field {
    const char *key; /* NULL ends the table */
    size_t offset;   /* of the member that takes the value */
    ValueType type;
    FieldShape shape;
    const struct Field *fields;
    bool required;
    const char *help;
} Field;

/* Starts a row whose key is named like its member: {FIELD(Config, top), .type = {VALUE_INTEGER}} */
#define FIELD(owner, member) .key = #member, .offset = offsetof(owner, member)

/*
 * Sets the members of `out` whose keys are in `map`; a missing or null key leaves its member alone.
 * Adds a problem for each bad value, missing required key and unknown key. Keys that start with
 * "x-" are ignored, so that they can hold anchors. `name` is what problems call the map itself.
 * Text and lists are copied into `arena`, so only a FIELD_NODE points into the tree.
 */
void fields_read(const Field *fields, const YamlNode *map, const char *name, void *out,
                 Arena *arena, Problems *problems);

/* Reads one scalar as value_parse() does; adds a problem and returns false if it is bad. */
bool fields_read_value(const YamlNode *node, const char *name, const ValueType *type, void *out,
                       Problems *problems);

/* Reads a list of scalars, or one alone, into `arena`. */
TextList fields_read_texts(const YamlNode *node, const char *name, Arena *arena,
                           Problems *problems);
