#include "common/base/log.h"

#include "common/base/buf.h"

#include <pthread.h>
#include <stdio.h>
#include <stdio_ext.h>

static const char *program_name = "rota";
static bool is_quiet;
static Buf footer;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* held from begin() to finish() */

void log_init(const char *program)
{
    program_name = program;
}

void log_forget_parent(void)
{
    buf_free(&footer);
    __fpurge(stdout);
}

void log_set_quiet(bool quiet)
{
    is_quiet = quiet;
}

bool log_is_quiet(void)
{
    return is_quiet;
}

/* Starts the output by erasing the footer. */
static void begin(Buf *out)
{
    pthread_mutex_lock(&lock);
    size_t lines = 0;
    for (const char *c = buf_text(&footer); *c; c++)
        lines += *c == '\n';
    if (lines)
        buf_printf(out, "\r\033[%zuA\033[J", lines);
}

/*
 * Writes everything at once, so that the screen never flickers and the lines of processes that
 * share a log never interleave.
 */
static void finish(Buf *out)
{
    buf_add(out, buf_text(&footer));
    fflush(stdout);
    fwrite(buf_text(out), 1, out->length, stderr);
    pthread_mutex_unlock(&lock);
    buf_free(out);
}

PRINTF_LIKE(2, 0) static void write_message(const char *level, const char *format, va_list args)
{
    Buf out = {0};
    begin(&out);
    buf_printf(&out, "%s: %s", program_name, level);
    buf_vprintf(&out, format, args);
    buf_add_char(&out, '\n');
    finish(&out);
}

void log_info(const char *format, ...)
{
    if (is_quiet)
        return;
    va_list args;
    va_start(args, format);
    write_message("", format, args);
    va_end(args);
}

void log_warn(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    write_message("warning: ", format, args);
    va_end(args);
}

void log_error(const Error *err)
{
    Buf out = {0};
    begin(&out);
    buf_printf(&out, "%s: error: %s\n", program_name, err->message);
    if (err->hint[0])
        buf_printf(&out, "  hint: %s\n", err->hint);
    finish(&out);
}

void log_set_footer(const char *lines)
{
    Buf out = {0};
    begin(&out);
    buf_free(&footer);
    if (lines)
        buf_add(&footer, lines);
    finish(&out);
}
