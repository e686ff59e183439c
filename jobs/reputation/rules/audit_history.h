/* When a node was reachable, counted in windows of time, and the online score that follows. */
#pragma once

#include "common/text/timestamp.h"

typedef struct {
    Duration window_size;
    Duration tracking_period;
    Duration grace_period;
    double offline_threshold;
    bool offline_suspension_enabled;
    bool offline_dq_enabled;
} HistoryRules;

typedef struct {
    Timestamp start;
    int32_t online;
    int32_t total; /* at least 1 */
} Window;

/* The windows that received an audit, oldest first. Zeroed, it is empty. */
typedef struct {
    Window *windows;
    size_t count;
    size_t capacity;
    bool is_scored; /* history_add() keeps `score` for as long as only the newest window changes */
    double score;
} History;

/*
 * Counts an audit, then drops the windows more than a tracking period older than the newest.
 * Returns history_score().
 */
double history_add(History *history, const HistoryRules *rules, Timestamp time, bool online);

/* The mean share of online audits over all windows but the newest; 1 if there are no others. */
double history_score(const History *history);

/* The number of windows in a full history: a whole tracking period, and the newest. */
size_t history_full_count(const HistoryRules *rules);

void history_free(History *history);
