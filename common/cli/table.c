#include "common/cli/table.h"

#include "common/text/utf8.h"

#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum {
    GAP = 2,
    LONGEST_CELL = 2000,
    NARROWEST_WRAP = 24, /* with less room than this, the last column goes below its row */
    MOST_WRAPPED_LINES = 4,
};

typedef struct TableCell {
    const char *text;
    size_t width;
    Colour colour;
    TableSignColour *colour_of;
    bool to_the_right, is_optional; /* set on headings */
} TableCell;

typedef struct {
    size_t left, width;
    enum {
        PLACE_IN_ROW,
        PLACE_BELOW,
        PLACE_NONE,
    } place;
} Column;

void table_init(Table *table, const char *const *headings)
{
    *table = (Table){0};
    for (; *headings; headings++, table->columns++) {
        const bool is_optional = **headings == '?';
        const bool to_the_right = (*headings)[is_optional] == '>';
        table_add(table, "%s", *headings + is_optional + to_the_right);
        table_colour(table, COLOUR_BOLD);
        table->cells[table->columns].to_the_right = to_the_right;
        table->cells[table->columns].is_optional = is_optional;
    }
}

void table_add(Table *table, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    char *raw = mem_vprintf(format, args);
    va_end(args);

    Buf line = {0};
    utf8_add_line(&line, raw, LONGEST_CELL);
    const size_t width = utf8_width(buf_text(&line));
    const TableCell cell = {.text = arena_adopt(&table->arena, buf_take(&line)), .width = width};
    MEM_PUSH(table->cells, table->count, table->capacity, cell);
    free(raw);
}

void table_colour(Table *table, Colour colour)
{
    table->cells[table->count - 1].colour = colour;
}

void table_add_signs(Table *table, const char *signs, TableSignColour *colour_of)
{
    const TableCell cell = {arena_strdup(&table->arena, signs), strlen(signs),
                            .colour_of = colour_of};
    MEM_PUSH(table->cells, table->count, table->capacity, cell);
}

static void print_coloured(const char *text, size_t length, Colour colour)
{
    printf("%s%.*s%s", colour ? terminal_colour(STDOUT_FILENO, colour) : "", (int)length, text,
           colour ? terminal_colour(STDOUT_FILENO, COLOUR_NONE) : "");
}

/* Starts at the cursor, which is at `left`, and breaks between words where it can. */
static void print_wrapped(const char *text, Colour colour, size_t left, size_t window)
{
    const size_t room = MAX(window, left + 2) - left; /* for the widest character */
    for (int line = 1; text[utf8_fit(text, room)]; line++) {
        if (line == MOST_WRAPPED_LINES) {
            print_coloured(text, utf8_fit(text, room - 1), colour);
            fputs("…", stdout);
            return;
        }
        size_t length = utf8_fit(text, room);
        const char *space = memrchr(text, ' ', length + 1);
        if (space && space > text)
            length = (size_t)(space - text);
        print_coloured(text, length, colour);
        printf("\n%*s", (int)left, "");
        text += length + strspn(text + length, " ");
    }
    print_coloured(text, strlen(text), colour);
}

static size_t find_window(void)
{
    const size_t width = terminal_width(STDOUT_FILENO);
    return width ? width : SIZE_MAX;
}

void table_print_wrapped(const char *text)
{
    print_wrapped(text, COLOUR_NONE, 0, find_window());
    putchar('\n');
}

/* Returns true if the column is the last one and holds text. */
static bool wraps(const Table *table, size_t column)
{
    return column + 1 == table->columns && !table->cells[column].to_the_right;
}

static Column *lay_out(Table *table, size_t window)
{
    Column *columns = arena_alloc(&table->arena, table->columns, sizeof *columns);
    for (size_t i = 0; i < table->count; i++) {
        Column *column = &columns[i % table->columns];
        column->width = MAX(column->width, table->cells[i].width);
    }

    size_t needed = 0;
    for (size_t i = 0; i < table->columns; i++)
        needed += wraps(table, i) ? 0 : columns[i].width + GAP;
    for (size_t i = table->columns; i-- > 0 && needed > GAP && needed - GAP > window;) {
        if (table->cells[i].is_optional) {
            columns[i].place = PLACE_NONE;
            needed -= columns[i].width + GAP;
        }
    }

    for (size_t i = 0, left = 0; i < table->columns; i++) {
        Column *column = &columns[i];
        if (column->place == PLACE_NONE)
            continue;
        const size_t least = wraps(table, i) ? MIN(column->width, NARROWEST_WRAP) : column->width;
        column->left = left;
        column->place = i && left + least > window ? PLACE_BELOW : PLACE_IN_ROW;
        left += column->width + GAP;
    }
    return columns;
}

/*
 * Prints the cells that did not fit below their row. Each follows its heading, except for the text
 * of the last column.
 */
static void print_below(const Table *table, const TableCell *row, const Column *columns,
                        size_t window)
{
    Buf text = {0};
    for (size_t i = 0; i < table->columns; i++) {
        if (columns[i].place != PLACE_BELOW || !row[i].width)
            continue;
        buf_separate(&text, "; ");
        if (!wraps(table, i))
            buf_printf(&text, "%s ", table->cells[i].text);
        buf_add(&text, row[i].text);
    }
    if (text.length) {
        printf("%*s", GAP, "");
        print_wrapped(text.data, COLOUR_NONE, GAP, window);
        putchar('\n');
    }
    buf_free(&text);
}

static void print_row(const Table *table, const TableCell *row, const Column *columns,
                      size_t window)
{
    for (size_t i = 0, cursor = 0; i < table->columns; i++) {
        const TableCell *cell = &row[i];
        if (!cell->width || columns[i].place != PLACE_IN_ROW)
            continue;
        const size_t start =
            columns[i].left + (table->cells[i].to_the_right ? columns[i].width - cell->width : 0);
        printf("%*s", (int)(start - cursor), "");
        for (size_t at = 0; cell->colour_of && at < cell->width; at++)
            print_coloured(&cell->text[at], 1, cell->colour_of(cell->text[at]));
        if (!cell->colour_of)
            print_wrapped(cell->text, cell->colour, start, window);
        cursor = start + cell->width;
    }
    putchar('\n');
}

void table_print(Table *table)
{
    const size_t window = find_window();
    const Column *columns = lay_out(table, window);
    for (size_t i = 0; i + table->columns <= table->count; i += table->columns) {
        print_row(table, &table->cells[i], columns, window);
        if (i)
            print_below(table, &table->cells[i], columns, window);
    }
    free(table->cells);
    arena_free(&table->arena);
}
