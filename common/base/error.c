#include "common/base/error.h"

#include <errno.h>
#include <string.h>

static const int shortages[] = {EAGAIN, ENOMEM, EMFILE, ENFILE, ENOBUFS, ENOSPC, EDQUOT};

/* A cut falls between characters, so that the message stays valid UTF-8. */
static void copy_what_fits(char *to, size_t size, const char *from)
{
    size_t length = strnlen(from, size - 1);
    while (length && ((unsigned char)from[length] & 0xc0) == 0x80)
        length--;
    memcpy(to, from, length);
    to[length] = '\0';
}

bool error_set(Error *err, ErrorKind kind, const char *format, ...)
{
    /* Format into a separate buffer, because the arguments may point into `err`. */
    va_list args;
    va_start(args, format);
    char *message = mem_vprintf(format, args);
    va_end(args);

    err->kind = kind;
    err->is_shortage = false;
    err->sqlstate[0] = '\0';
    err->hint[0] = '\0';
    copy_what_fits(err->message, sizeof err->message, message);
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
    err->is_shortage = error_errno_is_shortage(cause);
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

    copy_what_fits(err->hint, sizeof err->hint, hint);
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
    copy_what_fits(err->message, sizeof err->message, message);
    free(message);
    free(prefix);
    return false;
}

bool error_is_sqlstate(const Error *err, const char *prefix)
{
    return strncmp(err->sqlstate, prefix, strlen(prefix)) == 0;
}

bool error_errno_is_shortage(int cause)
{
    for (size_t i = 0; i < ARRAY_LEN(shortages); i++)
        if (cause == shortages[i])
            return true;
    return false;
}

bool error_text_is_shortage(const char *text)
{
    for (size_t i = 0; i < ARRAY_LEN(shortages); i++)
        if (strstr(text, strerror(shortages[i])))
            return true;
    return false;
}

int error_exit_code(const Error *err)
{
    return err->kind == ERROR_USAGE || err->kind == ERROR_NOT_FOUND ? 2 : 1;
}
