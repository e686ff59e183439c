/*
 * Counts how often audits reached a node, in windows of time, and computes the node's online score
 * from those counts.
 */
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

/* The windows that received an audit, oldest first. Start from a zeroed struct. */
typedef struct {
    Window *windows;
    size_t count;
    size_t capacity;
    bool is_scored; /* whether `score` is up to date; the newest window does not affect it */
    double score;
} AuditHistory;

/*
 * Counts an audit, then drops the windows more than a tracking period older than the newest.
 * Returns audit_history_score().
 */
double audit_history_add(AuditHistory *history, const HistoryRules *rules, Timestamp time,
                         bool online);

/*
 * Returns the mean share of online audits in all windows but the newest, or 1 if there is no other.
 */
double audit_history_score(const AuditHistory *history);

/* Returns the number of windows in a full history: those of a tracking period, and the newest. */
size_t audit_history_full_count(const HistoryRules *rules);

void audit_history_free(AuditHistory *history);
