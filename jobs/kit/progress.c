#include "jobs/kit/progress.h"

#include "common/base/log.h"
#include "common/cli/terminal.h"
#include "common/text/utf8.h"

#include <unistd.h>

#define TERMINAL_INTERVAL (200 * MILLISECOND)
#define LOG_INTERVAL (15 * SECOND)

enum {
    BAR_WIDTH = 20,
    NARROWEST_WITH_BAR = 80,
};

static Duration interval(void)
{
    return terminal_is_live(STDERR_FILENO) ? TERMINAL_INTERVAL : LOG_INTERVAL;
}

void progress_start(Progress *progress, const char *label, int64_t total, const char *unit)
{
    const Duration now = clock_monotonic();
    *progress = (Progress){label, unit, total, 0, now, now + interval()};
}

static void describe(const Progress *progress, Duration elapsed, bool with_bar, Buf *line)
{
    const double share = (double)progress->done / (double)MAX(progress->total, progress->done + 1);
    buf_add(line, progress->label);
    if (progress->total && with_bar) {
        buf_add(line, " [");
        for (int i = 0; i < BAR_WIDTH; i++)
            buf_add_char(line, i < (int)(share * BAR_WIDTH) ? '#' : '.');
        buf_add_char(line, ']');
    }
    if (progress->total)
        buf_printf(line, " %d%%", (int)(share * 100));
    const double rate = (double)progress->done / duration_seconds(elapsed);
    buf_printf(line, ", %s %s, %s/s", text_count(progress->done).text, progress->unit,
               text_count((int64_t)rate).text);
    if (progress->total && share > 0) {
        const double left = MIN((double)elapsed * (1 - share) / share, (double)DURATION_MAX);
        buf_printf(line, ", %s left", duration_format(((Duration)left / SECOND + 1) * SECOND).text);
    }
}

void progress_add(Progress *progress, int64_t amount)
{
    progress->done += amount;
    const Duration now = clock_monotonic();
    if (now < progress->next_report || log_is_quiet())
        return;
    progress->next_report = now + interval();

    const size_t width = terminal_is_live(STDERR_FILENO) ? terminal_width(STDERR_FILENO) : 0;
    Buf line = {0};
    describe(progress, now - progress->started, width >= NARROWEST_WITH_BAR, &line);
    if (width) {
        buf_truncate(&line, utf8_prefix(line.data, line.length, width - 1));
        buf_add_char(&line, '\n');
        log_set_footer(line.data);
    } else {
        log_info("%s", line.data);
    }
    buf_free(&line);
}

void progress_finish(Progress *progress)
{
    progress->next_report = TIMESTAMP_NEVER;
    log_set_footer(NULL);
}
