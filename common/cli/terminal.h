/*
 * Finds out what a terminal can show, so that tables and progress lines use colour and the window's
 * width there, and stay plain text in a file or a pipe.
 */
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

/* Returns true if `fd` is a terminal that can move its cursor. */
bool terminal_is_live(int fd);

/* Returns the window's width, or 0 if `fd` is not a terminal. COLUMNS overrides the width. */
size_t terminal_width(int fd);

/*
 * Returns the escape sequence that turns a colour on, or off for COLOUR_NONE. It returns "" if `fd`
 * is not a terminal or NO_COLOR is set.
 */
const char *terminal_colour(int fd, Colour colour);
