#include "jobs/kit/records/json_path.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* Reads "12" or "[12]". Returns where it ends, or NULL if `at` starts with neither. */
static const char *read_position(const char *at, size_t *position)
{
    const bool has_brackets = *at == '[';
    const char *digits = at + has_brackets;
    const char *end = digits + strspn(digits, "0123456789");
    if (end == digits || (has_brackets && *end != ']'))
        return NULL;
    *position = strtoul(digits, NULL, 10);
    return end + has_brackets;
}

/* Moves the path past a step that stops at `end`, if a step can stop there. */
static bool end_step(const char **path, const char *end)
{
    size_t position = 0;
    if (!*end)
        *path = NULL;
    else if (*end == '.')
        *path = end + 1;
    else if (*end == '[' && end > *path && read_position(end, &position))
        *path = end;
    else
        return false;
    return true;
}

/* Returns where `key` in quotes ends, or NULL. A quote inside it is doubled, as in SQL and CSV. */
static const char *pass_quoted(const char *at, const char *key, size_t length)
{
    if (*at++ != '"')
        return NULL;
    for (size_t i = 0; i < length; i++)
        if (!*at || *at++ != key[i] || (key[i] == '"' && *at++ != '"'))
            return NULL;
    return *at == '"' ? at + 1 : NULL;
}

bool json_path_take_key(const char **path, const char *key, size_t length)
{
    if (strnlen(*path, length) == length && memcmp(*path, key, length) == 0 &&
        end_step(path, *path + length))
        return true;
    const char *end = pass_quoted(*path, key, length);
    return end && end_step(path, end);
}

bool json_path_take_position(const char **path, size_t position)
{
    size_t wanted = 0;
    const char *end = read_position(*path, &wanted);
    return end && wanted == position && end_step(path, end);
}

bool json_path_is_first_key(const char *path, const char *key, size_t length)
{
    return strcspn(path, ".") == length && memcmp(path, key, length) == 0;
}

bool json_path_wants_position(const char *path)
{
    size_t position = 0;
    const char *end = read_position(path, &position);
    return end && end_step(&path, end);
}

size_t json_path_depth(const char *path)
{
    size_t depth = 0;
    for (; *path; path++)
        depth += *path == '.' || *path == '[';
    return depth;
}

static JsonPathResult find_in_object(JsonScanner *scanner, const char *path, char *scratch)
{
    JsonPathResult best = JSON_PATH_ABSENT;
    JsonScanner members = *scanner;
    size_t length = 0;
    for (bool is_first = true;
         json_scan_key(&members, is_first, scratch, &length) && length != SIZE_MAX;
         is_first = false) {
        const char *rest = path;
        if (json_path_take_key(&rest, scratch, length)) {
            const bool is_preferred = json_path_is_first_key(path, scratch, length);
            JsonScanner inside = members;
            const JsonPathResult result = json_path_find(&inside, rest, scratch);
            if (result > best || (result == best && is_preferred)) {
                best = result;
                *scanner = inside;
            }
            if (result == JSON_PATH_FOUND && is_preferred)
                break;
        }
        json_scan_value(&members, 0);
    }
    return best;
}

static JsonPathResult find_in_array(JsonScanner *scanner, const char *path, char *scratch)
{
    if (json_scan_peek(scanner) == ']')
        return JSON_PATH_EMPTY;
    if (!json_path_wants_position(path))
        return JSON_PATH_BLOCKED;
    for (size_t position = 0; !json_path_take_position(&path, position); position++)
        if (!json_scan_value(scanner, 0) || !json_scan_take(scanner, ','))
            return JSON_PATH_EMPTY;
    return json_path_find(scanner, path, scratch);
}

JsonPathResult json_path_find(JsonScanner *scanner, const char *path, char *scratch)
{
    if (!path)
        return JSON_PATH_FOUND;
    if (json_scan_take(scanner, '{'))
        return find_in_object(scanner, path, scratch);
    if (json_scan_take(scanner, '['))
        return find_in_array(scanner, path, scratch);
    const char *value = scanner->at;
    const bool is_empty = *value == 'n' || *value == 'f' || strncmp(value, "\"\"", 2) == 0;
    return is_empty ? JSON_PATH_EMPTY : JSON_PATH_BLOCKED;
}
