/*
 * Decides what an audit does to a node's reputation: its scores, and whether it is vetted,
 * contained, suspended or disqualified. These functions do no I/O, and their only clock is the
 * audit's own time.
 */
#pragma once

#include "jobs/reputation/rules/audit_history.h"

typedef enum {
    OUTCOME_SUCCESS,
    OUTCOME_FAILURE,
    OUTCOME_UNKNOWN,
    OUTCOME_OFFLINE,
    OUTCOME_CONTAINED,
} Outcome;

/* The names, indexed by Outcome and ending with NULL. */
extern const char *const audit_rules_outcome_names[];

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

/* The status columns, which `nodes` has a copy of. A time that is not set is TIMESTAMP_NONE. */
typedef struct {
    Timestamp vetted_at;
    Timestamp contained;
    Timestamp unknown_audit_suspended;
    Timestamp offline_suspended;
    Timestamp disqualified;
    int64_t disqualification_reason;
} Status;

/* The weights of good events (alpha) and bad ones (beta), in which older events count for less. */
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
    AuditHistory history; /* owned: release it with audit_history_free() */
} Reputation;

/* Returns the reputation of a node that was never audited. */
Reputation audit_rules_initial(const Rules *rules);

/*
 * Gives a node that was never audited the vetting and suspensions that it had before the job knew
 * of it. A suspension for unknown errors counts as one such error, so that a success lifts it.
 */
void audit_rules_carry_over(const Rules *rules, Reputation *reputation, const Status *earlier);

/*
 * Sets `updated_at` to the latest time that the rest of the reputation shows an audit to have
 * reached, for a table whose trigger overwrites that column. This is in the latest audit's window.
 */
void audit_rules_recover_clock(Reputation *reputation);

/* Returns true if the node answered the audit, which ends a containment. */
static inline bool audit_rules_is_answer(Outcome outcome)
{
    return outcome != OUTCOME_OFFLINE && outcome != OUTCOME_CONTAINED;
}

/*
 * Applies one audit, as of `time` or of the node's latest audit, whichever is later. If the node is
 * disqualified, it changes nothing and returns false.
 */
bool audit_rules_apply(const Rules *rules, Reputation *reputation, Outcome outcome, Timestamp time);

/* Returns the evidence after one more event. The earlier weights are multiplied by `lambda`. */
Evidence audit_rules_weigh(Evidence evidence, bool good, double lambda, double weight);

/*
 * Returns a score from 0 to 1. Without any evidence it returns NAN, which passes every threshold.
 */
double audit_rules_score(Evidence evidence);

/* Returns true if the node is neither suspended nor disqualified. */
bool audit_rules_is_healthy(const Status *status);
bool audit_rules_same_status(const Status *a, const Status *b);

/* Returns a few words on why a node was disqualified. */
const char *audit_rules_reason_text(int64_t reason);

static inline bool audit_rules_is_set(Timestamp time)
{
    return time != TIMESTAMP_NONE;
}
