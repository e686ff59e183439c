/* What the terminal, if there is one, can show. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef enum {
    COLOUR_NONE,
    COLOUR_BOLD,
    COLOUR_DIM,
    COLOUR_RED,
    COLOUR_GREEN,
    COLOUR_YELLOW,
    COLOUR_CYAN,
} Colour;

/* Whether `fd` is a terminal that can move its cursor. */
bool terminal_is_live(int fd);

/* Columns in the window, or 0 if `fd` is not a terminal. COLUMNS overrides a terminal's own. */
size_t terminal_width(int fd);

/* The sequence that turns a colour on, or off for COLOUR_NONE; "" in a file or under NO_COLOR. */
const char *terminal_colour(int fd, Colour colour);
