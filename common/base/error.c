#include "common/base/error.h"

#include "common/text/text.h"

#include <errno.h>
#include <string.h>

bool error_set(Error *err, ErrorKind kind, const char *format, ...)
{
    /* Formatted aside, because the arguments may point into `err`. */
    va_list args;
    va_start(args, format);
    char *message = mem_vprintf(format, args);
    va_end(args);

    err->kind = kind;
    err->sqlstate[0] = '\0';
    err->hint[0] = '\0';
    text_copy(err->message, sizeof err->message, message);
    free(message);
    return false;
}

bool error_from_errno(Error *err, const char *format, ...)
{
    const int cause = errno;
    va_list args;
    va_start(args, format);
    char *message = mem_vprintf(format, args);
    va_end(args);

    error_set(err, ERROR_FAILED, "%s: %s", message, strerror(cause));
    free(message);
    errno = cause;
    return false;
}

bool error_hint(Error *err, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    char *hint = mem_vprintf(format, args);
    va_end(args);

    text_copy(err->hint, sizeof err->hint, hint);
    free(hint);
    return false;
}

bool error_prefix(Error *err, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    char *prefix = mem_vprintf(format, args);
    va_end(args);

    char *message = mem_printf("%s: %s", prefix, err->message);
    text_copy(err->message, sizeof err->message, message);
    free(message);
    free(prefix);
    return false;
}

bool error_is_sqlstate(const Error *err, const char *prefix)
{
    return text_starts_with(err->sqlstate, prefix);
}

int error_exit_code(const Error *err)
{
    return err->kind == ERROR_USAGE ? 2 : 1;
}
