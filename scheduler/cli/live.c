#include "scheduler/cli/live.h"

#include "common/base/log.h"
#include "common/text/utf8.h"
#include "scheduler/cli/display.h"

#include <inttypes.h>
#include <unistd.h>

enum {
    MAX_LINES = 10,
    BAR_WIDTH = 20,
};

PRINTF_LIKE(2, 3) static void add_line(Buf *footer, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    char *line = mem_vprintf(format, args);
    va_end(args);
    /* The cut counts bytes. No character has more columns than bytes, so the line cannot wrap. */
    utf8_add_line(footer, line, MAX(terminal_width(STDERR_FILENO), 10) - 1);
    buf_add_char(footer, '\n');
    free(line);
}

static void add_run(Buf *footer, const Run *run, size_t *lines)
{
    size_t total = 0;
    for (size_t task = 0; task < run->dag->task_count; task++)
        total += run->tasks[task].count;
    const size_t done = total - run->unfinished;
    const int filled = (int)(BAR_WIDTH * done / MAX(total, 1));
    add_line(footer, "[%.*s%.*s] %s #%" PRId64 ": %zu of %zu done, %zu running, %s", filled,
             "####################", BAR_WIDTH - filled, "....................", run->dag->name,
             run->id, done, total, run->try_count,
             display_duration(run->started_at, TIMESTAMP_NONE).text);

    Arena arena = {0};
    for (size_t i = 0; i < run->try_count && ++*lines < MAX_LINES; i++) {
        const Try *try = run->tries[i];
        add_line(footer, "> %s, %s%s", run_label(&arena, run, try->task, try->item),
                 display_duration(try->started_at, TIMESTAMP_NONE).text,
                 !run_wants_try(try) ? ", stopping"
                 : try->is_queued    ? ", queued"
                                     : "");
    }
    arena_free(&arena);
}

void live_show(Run *const *runs, size_t count)
{
    Buf footer = {0};
    for (size_t i = 0, lines = 0; i < count && lines++ < MAX_LINES; i++)
        add_run(&footer, runs[i], &lines);
    log_set_footer(footer.data);
    buf_free(&footer);
}
