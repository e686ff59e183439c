/*
 * Prints messages for the operator. They all go to stderr, so that stdout holds only results. Any
 * thread may log. On a terminal, a footer such as a progress line can stay below the messages.
 */
#pragma once

#include "common/base/error.h"

/* Sets the name that starts every message. The string is borrowed. */
void log_init(const char *program);

/*
 * Call this in a child after fork(). It drops the footer and stdout's buffer, which the parent will
 * write.
 */
void log_forget_parent(void);

/* Silences log_info() and progress. */
void log_set_quiet(bool quiet);
bool log_is_quiet(void);

void log_info(const char *format, ...) PRINTF_LIKE(1, 2);
void log_warn(const char *format, ...) PRINTF_LIKE(1, 2);
void log_error(const Error *err);

/*
 * Shows `lines` below the messages until the next call; NULL removes them. Use it only on a
 * terminal. Every line must end in a newline and fit the window.
 */
void log_set_footer(const char *lines);
