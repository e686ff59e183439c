/*
 * Prints results in aligned columns. Start a table with its headings, add the cells row by row, and
 * print it. On a terminal (terminal.h) it is coloured and fitted to the window.
 */
#pragma once

#include "common/base/arena.h"
#include "common/cli/terminal.h"

typedef struct {
    Arena arena;
    struct TableCell *cells;
    size_t count;
    size_t capacity;
    size_t columns;
} Table;

/*
 * Starts a table. `headings` ends with NULL. A heading that starts with ">" aligns its column to
 * the right. A "?" before that marks a column that a narrow window can do without.
 */
void table_init(Table *table, const char *const *headings);

/* Adds the next cell, row by row. Its text may be anything; it is cut to one line of 2,000 bytes.
 */
void table_add(Table *table, const char *format, ...) PRINTF_LIKE(2, 3);

/* Colours the cell just added. */
void table_colour(Table *table, Colour colour);

/* Adds a cell of printable ASCII characters, each in its own colour. It is never cut short. */
typedef Colour TableSignColour(char sign);
void table_add_signs(Table *table, const char *signs, TableSignColour *colour_of);

/*
 * Prints to stdout and releases the table. In a terminal the last column wraps, and columns that
 * do not fit go below their row.
 */
void table_print(Table *table);

/* Prints a line, broken between words to fit a terminal. */
void table_print_wrapped(const char *text);
