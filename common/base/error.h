/*
 * Reports a failure to the caller. A function that can fail takes an Error as its last argument,
 * and fills it exactly when it returns false or NULL. An Error owns no memory, so it can be copied
 * or dropped. Callers decide by its kind or its SQLSTATE, never by its message. Only a program's
 * main() prints it (log.h) and turns it into an exit code.
 */
#pragma once

#include "common/base/mem.h"

#include <stdbool.h>

typedef enum {
    ERROR_NONE,
    ERROR_FAILED,     /* the work failed, or a check found differences */
    ERROR_USAGE,      /* bad usage or configuration */
    ERROR_NOT_FOUND,  /* bad usage that names something which does not exist */
    ERROR_CONFLICT,   /* a valid request, which the present state does not allow */
    ERROR_CONNECTION, /* a server is out of reach; trying again may help */
    ERROR_STOPPED,    /* a signal asked the program to stop */
} ErrorKind;

typedef struct {
    ErrorKind kind;
    bool is_shortage;   /* processes, descriptors, memory, disk or connections ran out */
    char sqlstate[6];   /* empty unless PostgreSQL raised the error */
    char message[4096]; /* the place and the cause: lower case, no full stop */
    char hint[512];     /* the fix, or empty */
} Error;

/* These all return false, so that a function can end with `return error_set(...)`. */
bool error_set(Error *err, ErrorKind kind, const char *format, ...) PRINTF_LIKE(3, 4);

/* Sets ERROR_FAILED, adds the description of errno to the message, and sets `is_shortage` by it. */
bool error_from_errno(Error *err, const char *format, ...) PRINTF_LIKE(2, 3);

/* Adds the fix to an error that has been set. */
bool error_hint(Error *err, const char *format, ...) PRINTF_LIKE(2, 3);

/* Puts context and a colon before the message. */
bool error_prefix(Error *err, const char *format, ...) PRINTF_LIKE(2, 3);

/* Returns true if the SQLSTATE starts with `prefix`: a whole code, or a two-character class. */
bool error_is_sqlstate(const Error *err, const char *prefix);

/* Returns true if the errno value means that the host has run out of something. */
bool error_errno_is_shortage(int cause);

/* Returns true if `text` quotes such an errno. Use it only where the number is not to be had. */
bool error_text_is_shortage(const char *text);

/* Returns 2 for ERROR_USAGE and ERROR_NOT_FOUND, and 1 for anything else. */
int error_exit_code(const Error *err);
