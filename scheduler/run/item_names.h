/*
 * Names the items of a for_each: the part in brackets of "scores[flickr]". An operator may write
 *
 *     flickr, 137      the item's value, if that is short text, a number or a boolean
 *     3                its index
 *     =flickr, =137    its value, and never an index
 *     #3               its index, and never a value
 *
 * In some lists one of these fits several items, so an item's name depends on its whole list. The
 * name that rota prints is always one that fits no other item.
 */
#pragma once

#include "common/base/arena.h"

#include <jansson.h>

#define NO_ITEM (-1)

/* Returns the name of each item in the JSON list `items`. All of it is in `arena`. */
const char *const *item_names_make(Arena *arena, const json_t *items);

typedef struct {
    int64_t item;  /* the index of the item that is meant, or NO_ITEM */
    int64_t other; /* that of another item which the same text fits, or NO_ITEM */
} ItemMatch;

ItemMatch item_names_find(const json_t *items, const char *text);
