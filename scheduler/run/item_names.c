#include "scheduler/run/item_names.h"

#include "common/base/map.h"
#include "common/text/utf8.h"
#include "scheduler/dag/data.h"

#include <string.h>

enum {
    LONGEST_TEXT = 40, /* in bytes */
};

/* The ways to write one item. */
typedef struct {
    const char *value;        /* NULL if it is too long, or no scalar */
    const char *marked_value; /* with "=" before it; NULL likewise */
    const char *index;
    const char *marked_index; /* with "#" before it */
} Spellings;

/* What each text that may stand in the brackets means. */
typedef struct {
    Arena arena;
    Spellings *items;
    Map positions; /* from a text to its place in `matches` */
    ItemMatch *matches;
    size_t count, capacity;
} Index;

static const char *spell_value(Arena *arena, const json_t *value)
{
    Buf text = {0};
    if (json_is_number(value) || json_is_boolean(value))
        data_add_json(&text, value);
    else if (json_string_length(value) && json_string_length(value) <= LONGEST_TEXT)
        utf8_add_line(&text, json_string_value(value), SIZE_MAX);
    else
        return NULL;
    return arena_adopt(arena, buf_take(&text));
}

static Spellings spell(Arena *arena, const json_t *value, size_t item)
{
    Spellings spellings = {.value = spell_value(arena, value)};
    if (spellings.value)
        spellings.marked_value = arena_printf(arena, "=%s", spellings.value);
    spellings.marked_index = arena_printf(arena, "#%zu", item);
    spellings.index = spellings.marked_index + 1;
    return spellings;
}

/* The first item to claim a text is the one that it means. */
static void claim(Index *index, const char *text, size_t item)
{
    size_t position = 0;
    if (!text)
        return;
    if (map_add(&index->positions, text, index->count))
        MEM_PUSH(index->matches, index->count, index->capacity,
                 ((ItemMatch){(int64_t)item, NO_ITEM}));
    else if (map_find(&index->positions, text, &position) &&
             index->matches[position].item != (int64_t)item &&
             index->matches[position].other == NO_ITEM)
        index->matches[position].other = (int64_t)item;
}

/* The first two rounds are how 1.0.0 read a name, which scripts rely on. Keep them first. */
static Index index_items(const json_t *items)
{
    const size_t count = json_array_size(items);
    Index index = {0};
    Spellings *all = index.items = arena_alloc(&index.arena, count, sizeof *all);
    for (size_t i = 0; i < count; i++) {
        const json_t *value = json_array_get(items, i);
        all[i] = spell(&index.arena, value, i);
        claim(&index, json_is_string(value) && all[i].value ? all[i].value : all[i].index, i);
    }
    for (size_t i = 0; i < count; i++)
        claim(&index, all[i].index, i);
    for (size_t i = 0; i < count; i++) {
        claim(&index, all[i].value, i);
        claim(&index, all[i].marked_value, i);
        claim(&index, all[i].marked_index, i);
    }
    return index;
}

static void free_index(Index *index)
{
    map_free(&index->positions);
    free(index->matches);
    arena_free(&index->arena);
}

/* Texts can look like any marked index, but they are short, so enough "#" always get past them. */
static const char *spell_last_resort(Index *index, size_t item)
{
    const char *text = index->items[item].marked_index;
    while (map_find(&index->positions, text, NULL))
        text = arena_printf(&index->arena, "#%s", text);
    return text;
}

static ItemMatch look_up(const Index *index, const char *text)
{
    size_t position = 0;
    return map_find(&index->positions, text, &position) ? index->matches[position]
                                                        : (ItemMatch){NO_ITEM, NO_ITEM};
}

/* Returns true for a no-break space, a soft hyphen, or a space or format character of Unicode. */
static bool is_invisible(const char *text)
{
    static const char *const ranges[][2] = {
        {"\xc2\xa0", "\xc2\xa0"},         {"\xc2\xad", "\xc2\xad"},
        {"\xe2\x80\x80", "\xe2\x80\x8f"}, {"\xe2\x80\xa8", "\xe2\x80\xaf"},
        {"\xe2\x81\x9f", "\xe2\x81\xaf"}, {"\xef\xbb\xbf", "\xef\xbb\xbf"},
    };
    for (size_t i = 0; i < ARRAY_LEN(ranges); i++) {
        const size_t length = strlen(ranges[i][0]);
        if (strncmp(text, ranges[i][0], length) >= 0 && strncmp(text, ranges[i][1], length) <= 0)
            return true;
    }
    return false;
}

/* Returns true if someone who reads the text in a terminal, a page or a chat can type it again. */
static bool is_legible(const char *text, const char *printable)
{
    if (!text_equal(text, printable) || *text == ' ' || text_ends_with(text, " ") ||
        strstr(text, "  "))
        return false;
    for (; *text; text++)
        if ((unsigned char)*text > 127 && is_invisible(text))
            return false;
    return true;
}

static const char *choose_name(Index *index, const json_t *value, size_t item)
{
    const Spellings *own = &index->items[item];
    const char *text = json_string_value(value);
    const bool shows_value = own->value && (!text || is_legible(text, own->value));
    const char *const choices[] = {
        shows_value && text ? own->value : NULL,
        shows_value ? own->marked_value : NULL,
        own->index,
        own->marked_index,
    };
    for (size_t i = 0; i < ARRAY_LEN(choices); i++)
        if (choices[i] && look_up(index, choices[i]).other == NO_ITEM)
            return choices[i];
    return spell_last_resort(index, item);
}

const char *const *item_names_make(Arena *arena, const json_t *items)
{
    Index index = index_items(items);
    const char **names = arena_alloc(arena, json_array_size(items), sizeof *names);
    for (size_t i = 0; i < json_array_size(items); i++)
        names[i] = arena_strdup(arena, choose_name(&index, json_array_get(items, i), i));
    free_index(&index);
    return names;
}

ItemMatch item_names_find(const json_t *items, const char *text)
{
    Index index = index_items(items);
    ItemMatch match = look_up(&index, text);
    int64_t item = 0;
    if (match.item == NO_ITEM && text_parse_integer(text + strspn(text, "#"), &item) && item >= 0 &&
        (size_t)item < json_array_size(items) &&
        text_equal(text, spell_last_resort(&index, (size_t)item)))
        match.item = item;
    free_index(&index);
    return match;
}
