/*
 * Paths into JSON, as "paths", "json_path" and "paging" take them (see docs/files.md). A path is
 * steps with dots between them. A step is a key, a key in double quotes, or a position in an array,
 * which counts from 0 and may also be written in brackets: data."a.b".0.name, links[0].href.
 *
 * A path is never parsed ahead. Each key of the document is compared with the start of what is left
 * of the path, so a key that holds a dot, a quote or a bracket also matches as it is written, and
 * no text is an invalid path.
 */
#pragma once

#include "jobs/kit/records/json_scan.h"

/*
 * If the path starts with that key or position, these move `*path` to its next step, or set it to
 * NULL after the last, and return true. Otherwise they leave it alone.
 */
bool json_path_take_key(const char **path, const char *key, size_t length);
bool json_path_take_position(const char **path, size_t position);

/*
 * Returns true if `key` is exactly the text before the path's first dot. Where several keys of an
 * object fit a path, such as "a" and "a.b" for a.b, this one is preferred.
 */
bool json_path_is_first_key(const char *path, const char *key, size_t length);

/* Returns true if the first step can be a position in an array. */
bool json_path_wants_position(const char *path);

/* Returns the most objects and arrays that the path can lead into, below the outermost. */
size_t json_path_depth(const char *path);

/* How a search ended. Where a path can be read in several ways, the last of these wins. */
typedef enum {
    JSON_PATH_ABSENT,  /* An object lacks the key. */
    JSON_PATH_BLOCKED, /* The path goes on where it cannot: into a number, or by key in an array. */
    JSON_PATH_EMPTY,   /* It meets null, false, "" or an array that is too short. */
    JSON_PATH_FOUND,
} JsonPathResult;

/*
 * Follows `path` into the value at the scanner, which must be whole and valid. If the path is
 * found, the scanner is left before the value there. `scratch` needs room for the longest key.
 */
JsonPathResult json_path_find(JsonScanner *scanner, const char *path, char *scratch);
