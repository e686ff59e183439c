#include "jobs/reputation/rules/audit_history.h"

#include <string.h>

static Window *window_starting(AuditHistory *history, Timestamp start)
{
    size_t at = history->count;
    while (at > 0 && history->windows[at - 1].start > start)
        at--;
    if (at > 0 && history->windows[at - 1].start == start)
        return &history->windows[at - 1];

    history->windows =
        mem_reserve(history->windows, &history->capacity, history->count + 1, sizeof(Window));
    memmove(&history->windows[at + 1], &history->windows[at],
            (history->count - at) * sizeof(Window));
    history->count++;
    history->windows[at] = (Window){.start = start};
    return &history->windows[at];
}

double audit_history_add(AuditHistory *history, const HistoryRules *rules, Timestamp time,
                         bool online)
{
    const Duration into = time % rules->window_size;
    Window *window = window_starting(history, time - into - (into < 0 ? rules->window_size : 0));
    history->is_scored &= window->total && window == &history->windows[history->count - 1];
    if (window->total < INT32_MAX) {
        window->total++;
        window->online += online;
    }

    const Timestamp oldest = history->windows[history->count - 1].start - rules->tracking_period;
    size_t expired = 0;
    while (history->windows[expired].start < oldest)
        expired++;
    if (expired) {
        history->count -= expired;
        memmove(history->windows, history->windows + expired, history->count * sizeof(Window));
    }
    if (expired || !history->is_scored)
        history->score = audit_history_score(history);
    history->is_scored = true;
    return history->score;
}

double audit_history_score(const AuditHistory *history)
{
    if (history->count < 2)
        return 1;
    double sum = 0;
    for (size_t i = 0; i < history->count - 1; i++)
        sum += (double)history->windows[i].online / history->windows[i].total;
    return sum / (double)(history->count - 1);
}

size_t audit_history_full_count(const HistoryRules *rules)
{
    return (size_t)(rules->tracking_period / rules->window_size) + 1;
}

void audit_history_free(AuditHistory *history)
{
    free(history->windows);
    *history = (AuditHistory){0};
}
