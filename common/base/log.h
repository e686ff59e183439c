/* Messages for the operator, from any thread. All go to stderr, which leaves stdout to results. */
#pragma once

#include "common/base/error.h"

/* `program` starts every message and must outlive the log. */
void log_init(const char *program);

/* For a child after fork(): the footer, and stdout's buffer, are the parent's to write. */
void log_forget_parent(void);

/* Silences log_info() and progress. */
void log_set_quiet(bool quiet);
bool log_is_quiet(void);

void log_info(const char *format, ...) PRINTF_LIKE(1, 2);
void log_warn(const char *format, ...) PRINTF_LIKE(1, 2);
void log_error(const Error *err);

/*
 * Shows `lines` below the messages until the next call; NULL removes them. For terminals only:
 * every line must end in a newline and fit the window.
 */
void log_set_footer(const char *lines);
