/*
 * Helpers for the values that templates use: parameters, for_each items and outputs. All of them
 * are JSON. Every json_t that is returned here is a new reference.
 */
#pragma once

#include "common/config/yamltree.h"
#include "common/text/text.h"

#include <jansson.h>

/* Reads a word as a number or boolean only if that keeps its spelling: 08 and 1.10 stay text. */
json_t *data_from_word(const char *word);

/* Converts a YAML tree. Quoted scalars are text, and plain ones are read by data_from_word(). */
json_t *data_from_yaml(const YamlNode *node);

/* Adds compact JSON, with no more digits than its numbers need. */
void data_add_json(Buf *out, const json_t *value);

/*
 * Follows `keys` down from `value`, and returns NULL with `err` set if one is missing. In a list, a
 * number picks an item, and any other key is looked up in every item, which turns rows into a
 * column. The result may share parts with `value`.
 */
json_t *data_select(const json_t *value, TextList keys, Error *err);
bool data_is_index(const char *key);

/* Returns "a list", "text" or the like, for messages. */
const char *data_kind(const json_t *value);
