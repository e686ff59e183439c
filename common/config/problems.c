#include "common/config/problems.h"

#include "common/base/log.h"
#include "common/text/text.h"
#include "common/text/utf8.h"

#include <stdint.h>
#include <string.h>

enum {
    EXCERPT_BYTES = 160,
    CHARACTERS_BEFORE_CARET = 80,
};

static bool is_repeat(const Problems *problems, Place place, const char *message)
{
    for (size_t i = 0; i < problems->count; i++) {
        const Problem *old = &problems->items[i];
        if (old->place.source == place.source && old->place.line == place.line &&
            old->place.column == place.column && text_equal(old->message, message))
            return true;
    }
    return false;
}

/* Makes room in a full list, so that warnings cannot crowd out every error. */
static void drop_a_warning(Problems *problems)
{
    for (size_t i = problems->count; i-- > 0;) {
        if (problems->items[i].is_warning) {
            problems->items[i] = problems->items[--problems->count];
            return;
        }
    }
}

PRINTF_LIKE(4, 0)
static void add(Problems *problems, Place place, bool is_warning, const char *format, va_list args)
{
    char *message = mem_vprintf(format, args);
    const bool repeat = is_repeat(problems, place, message);
    problems->errors += !repeat && !is_warning;
    if (!repeat && !is_warning && problems->count == PROBLEMS_MOST_KEPT)
        drop_a_warning(problems);
    problems->last_was_dropped = repeat || problems->count == PROBLEMS_MOST_KEPT;
    if (!problems->last_was_dropped) {
        const Problem problem = {place, is_warning, arena_strdup(&problems->arena, message), NULL};
        MEM_PUSH(problems->items, problems->count, problems->capacity, problem);
    }
    free(message);
}

void problems_add(Problems *problems, Place place, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    add(problems, place, false, format, args);
    va_end(args);
}

void problems_warn(Problems *problems, Place place, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    add(problems, place, true, format, args);
    va_end(args);
}

void problems_hint(Problems *problems, const char *format, ...)
{
    if (problems->last_was_dropped)
        return;
    va_list args;
    va_start(args, format);
    problems->items[problems->count - 1].hint = arena_vprintf(&problems->arena, format, args);
    va_end(args);
}

void problems_add_error(Problems *problems, Place place, const Error *err)
{
    problems_add(problems, place, "%s", err->message);
    if (err->hint[0])
        problems_hint(problems, "%s", err->hint);
}

const char *problems_find_line(const Source *source, int line)
{
    const char *text = source->text;
    while (text && --line > 0) {
        text = strpbrk(text, "\r\n");
        text = text ? text + 1 + text_starts_with(text, "\r\n") : NULL;
    }
    return text;
}

static void add_excerpt(Buf *out, Place place)
{
    const char *start = problems_find_line(place.source, place.line);
    if (!start)
        return;
    const char *end = start + strcspn(start, "\r\n");
    int column = MAX(place.column, 1);
    for (; column > CHARACTERS_BEFORE_CARET && start < end; column--)
        start += MAX(utf8_char_length(start, (size_t)(end - start)), 1);

    char *line = mem_strndup(start, MIN((size_t)(end - start), 2 * EXCERPT_BYTES));
    buf_printf(out, "%5d | ", place.line);
    utf8_add_line(out, line, EXCERPT_BYTES);
    buf_printf(out, "\n      | %*s\n", MIN(column, CHARACTERS_BEFORE_CARET), "^");
    free(line);
}

static void add_problem(Buf *out, const Problem *problem, bool hides_line)
{
    const Place place = problem->place;
    buf_add(out, place.source->path);
    if (place.line)
        buf_printf(out, ":%d:%d", place.line, place.column);
    buf_add(out, problem->is_warning ? ": warning: " : ": error: ");
    utf8_add_line(out, problem->message, 1000);
    buf_add_char(out, '\n');
    if (place.line && !hides_line)
        add_excerpt(out, place);
    if (problem->hint) {
        buf_add(out, "  hint: ");
        utf8_add_printable(out, problem->hint, strlen(problem->hint));
        buf_add_char(out, '\n');
    }
}

static int compare_problems(const void *left, const void *right)
{
    const Problem *a = *(const Problem *const *)left;
    const Problem *b = *(const Problem *const *)right;
    const int by_path = strcmp(a->place.source->path, b->place.source->path);
    if (by_path)
        return by_path;
    if (a->place.line != b->place.line)
        return a->place.line - b->place.line;
    return a->place.column != b->place.column ? a->place.column - b->place.column : (int)(a - b);
}

/* Adds whole problems while `out` stays within `room` bytes, and counts the errors left over. */
static void add_problems(const Problems *problems, bool with_warnings, size_t room, Buf *out)
{
    const Problem *sorted[PROBLEMS_MOST_KEPT];
    size_t count = 0;
    for (size_t i = 0; i < problems->count; i++)
        if (with_warnings || !problems->items[i].is_warning)
            sorted[count++] = &problems->items[i];
    qsort(sorted, count, sizeof sorted[0], compare_problems);

    size_t errors_left = problems->errors;
    for (size_t i = 0; i < count; i++) {
        const size_t before = out->length;
        add_problem(out, sorted[i], problems->hides_lines);
        if (i && out->length > room) {
            buf_truncate(out, before);
            break;
        }
        errors_left -= !sorted[i]->is_warning;
    }
    if (errors_left)
        buf_printf(out, "and %zu more\n", errors_left);
}

void problems_format(const Problems *problems, Buf *out)
{
    add_problems(problems, true, SIZE_MAX, out);
}

bool problems_check(const Problems *problems, Error *err)
{
    for (size_t i = 0; i < problems->count; i++) {
        const Problem *problem = &problems->items[i];
        if (problem->is_warning)
            log_warn("%s: %s%s%s", problem->place.source->path, problem->message,
                     problem->hint ? "; " : "", problem->hint ? problem->hint : "");
    }
    if (!problems->errors)
        return true;
    const Problem *first = &problems->items[0];
    if (problems->count == 1 && problems->is_unreadable) {
        error_set(err, ERROR_USAGE, "%s", first->message);
        return first->hint && error_hint(err, "%s", first->hint);
    }
    Buf list = {0};
    buf_printf(&list, "found %s\n",
               text_quantity((int64_t)problems->errors, "problem", "problems").text);
    add_problems(problems, false, sizeof err->message - sizeof "and 999999999 more", &list);
    error_set(err, ERROR_USAGE, "%s", text_trim(list.data));
    buf_free(&list);
    return false;
}

void problems_free(Problems *problems)
{
    arena_free(&problems->arena);
    free(problems->items);
    *problems = (Problems){0};
}
