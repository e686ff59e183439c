/* What an audit does to a reputation. Pure: no I/O, and no clock but the audit's own time. */
#pragma once

#include "jobs/reputation/rules/audit_history.h"

typedef enum {
    OUTCOME_SUCCESS,
    OUTCOME_FAILURE,
    OUTCOME_UNKNOWN,
    OUTCOME_OFFLINE,
    OUTCOME_CONTAINED,
} Outcome;

/* By Outcome, NULL-terminated. */
extern const char *const rules_outcome_names[];

/* Storj's codes for disqualification_reason. */
enum {
    REASON_NONE = -1, /* NULL */
    REASON_UNDETERMINED,
    REASON_AUDIT_FAILURE,
    REASON_SUSPENSION,
    REASON_OFFLINE,
};

typedef struct {
    double audit_lambda;
    double audit_weight;
    double audit_dq;
    double initial_alpha;
    double initial_beta;
    double unknown_audit_lambda;
    double unknown_audit_dq; /* suspends, in spite of its name */
    Duration suspension_grace_period;
    bool suspension_dq_enabled;
    int64_t audit_count;
    Duration minimum_node_age;
    HistoryRules audit_history;
} Rules;

/* The contested columns, which `nodes` mirrors. A time that is not set is TIMESTAMP_NONE. */
typedef struct {
    Timestamp vetted_at;
    Timestamp contained;
    Timestamp unknown_audit_suspended;
    Timestamp offline_suspended;
    Timestamp disqualified;
    int64_t disqualification_reason;
} Status;

/* The fading weights of good events and of bad ones. */
typedef struct {
    double alpha, beta;
} Evidence;

typedef struct {
    Status status;
    Timestamp created_at; /* of the first audit; TIMESTAMP_NONE before it */
    Timestamp updated_at; /* of the latest */
    Timestamp under_review;
    int64_t audit_success_count;
    int64_t total_audit_count;
    Evidence audit;
    Evidence unknown;
    double online_score;
    History history; /* owned: release it with history_free() */
} Reputation;

/* The reputation of a node that was never audited. */
Reputation rules_initial(const Rules *rules);

/*
 * Gives a node that was never audited the vetting and suspensions that it had before the job knew
 * of it. A suspension for unknown errors counts as one such error, so that a success lifts it.
 */
void rules_carry_over(const Rules *rules, Reputation *reputation, const Status *earlier);

/* Returns true if the node answered the audit, which ends a containment. */
bool rules_is_answer(Outcome outcome);

/*
 * Folds in one audit, at `time` or at the node's latest audit if that is later. Returns false,
 * having changed nothing, if the node is disqualified.
 */
bool rules_apply(const Rules *rules, Reputation *reputation, Outcome outcome, Timestamp time);

/* The evidence after one more event: what went before fades by `lambda`. */
Evidence rules_weigh(Evidence evidence, bool good, double lambda, double weight);

/* From 0 to 1; NAN without any evidence, which is at or below no threshold. */
double rules_score(Evidence evidence);

/* Whether a node with this status may be selected. */
bool rules_is_healthy(const Status *status);
bool rules_same_status(const Status *a, const Status *b);

/* Why a node was disqualified, in a few words. */
const char *rules_reason_text(int64_t reason);

static inline bool rules_is_set(Timestamp time)
{
    return time != TIMESTAMP_NONE;
}
