/* Parameters, items and outputs, which are all JSON. Every json_t returned is a new reference. */
#pragma once

#include "common/config/yamltree.h"
#include "common/text/text.h"

#include <jansson.h>

/* A number or a boolean only if it would be written back the same: 08 and 1.10 stay text. */
json_t *data_from_word(const char *word);

/* Quoted scalars are text, and plain ones are read by data_from_word(). */
json_t *data_from_yaml(const YamlNode *node);

/* Adds compact JSON, with no more digits than its numbers need. */
void data_add_json(Buf *out, const json_t *value);

/*
 * Follows `keys` down from `value`. In a list a number picks an item, and any other key is looked
 * up in every item, which turns rows into a column. The result may share parts with `value`.
 */
json_t *data_select(const json_t *value, TextList keys, Error *err);
bool data_is_index(const char *key);

/* "a list", "text" and so on, for messages. */
const char *data_kind(const json_t *value);
