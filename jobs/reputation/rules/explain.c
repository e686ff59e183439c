#include "jobs/reputation/rules/explain.h"

enum {
    MOST_SENTENCES = 8,
    LOOK_AHEAD = 100 * 1000, /* audits */
};

typedef struct {
    Arena *arena;
    const Rules *rules;
    const Reputation *node;
    TextList sentences;
} Explanation;

PRINTF_LIKE(2, 3) static void say(Explanation *out, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    out->sentences.items[out->sentences.count++] = arena_vprintf(out->arena, format, args);
    va_end(args);
}

const char *explain_standing(const Status *status)
{
    if (audit_rules_is_set(status->disqualified))
        return "disqualified";
    if (!audit_rules_is_healthy(status))
        return "suspended";
    return audit_rules_is_set(status->vetted_at) ? "vetted" : "unvetted";
}

/* Returns how many such events in a row would take the score across `limit`, or 0 if none would. */
static int64_t events_to_cross(Evidence evidence, bool good, double lambda, double weight,
                               double limit)
{
    for (int64_t events = 1; events <= LOOK_AHEAD; events++) {
        evidence = audit_rules_weigh(evidence, good, lambda, weight);
        if ((audit_rules_score(evidence) <= limit) != good)
            return events;
    }
    return 0;
}

/* Formats the end of a period. A start that was set to infinity by hand has no end. */
static ShortText end_of(Timestamp start, Duration period)
{
    const bool finite = start > TIMESTAMP_NONE + 1 && start < TIMESTAMP_NEVER - period;
    return finite ? timestamp_format(start + period) : (ShortText){"infinity"};
}

static void explain_vetting(Explanation *out)
{
    const Reputation *node = out->node;
    const Rules *rules = out->rules;
    if (audit_rules_is_set(node->status.vetted_at))
        say(out, "Vetted at %s.", end_of(node->status.vetted_at, 0).text);
    else if (!audit_rules_is_set(node->created_at))
        say(out, "Never audited. Vetting takes %s, and %s from the first.",
            text_quantity(rules->audit_count, "audit", "audits").text,
            duration_format(rules->minimum_node_age).text);
    else
        say(out, "Not vetted: it has %s of the %s needed, and is old enough from %s.",
            text_count(node->total_audit_count).text,
            text_quantity(rules->audit_count, "audit", "audits").text,
            end_of(node->created_at, rules->minimum_node_age).text);
}

static void explain_failures(Explanation *out)
{
    const Rules *rules = out->rules;
    const int64_t failures = events_to_cross(out->node->audit, false, rules->audit_lambda,
                                             rules->audit_weight, rules->audit_dq);
    if (failures)
        say(out, "%s would disqualify it.",
            text_quantity(failures, "failure", "failures in a row").text);
}

static void explain_unknown_errors(Explanation *out)
{
    const Rules *rules = out->rules;
    const Timestamp since = out->node->status.unknown_audit_suspended;
    const int64_t events =
        events_to_cross(out->node->unknown, audit_rules_is_set(since), rules->unknown_audit_lambda,
                        rules->audit_weight, rules->unknown_audit_dq);
    if (!audit_rules_is_set(since)) {
        if (events)
            say(out, "%s would suspend it.",
                text_quantity(events, "unknown error", "unknown errors in a row").text);
        return;
    }
    say(out, "Suspended since %s for unknown errors.", end_of(since, 0).text);
    if (events)
        say(out, "%s would lift that.",
            text_quantity(events, "success", "successes in a row").text);
    if (rules->suspension_dq_enabled)
        say(out, "If it is still suspended after %s, it is disqualified.",
            end_of(since, rules->suspension_grace_period).text);
}

static void explain_being_offline(Explanation *out)
{
    const Reputation *node = out->node;
    const HistoryRules *rules = &out->rules->audit_history;
    if (audit_rules_is_set(node->status.offline_suspended))
        say(out, "Suspended since %s for being offline, until its online score is back at %g.",
            end_of(node->status.offline_suspended, 0).text, rules->offline_threshold);
    else if (node->history.count < audit_history_full_count(rules))
        say(out, "Its online score is not judged: it was audited in %zu of the %zu windows needed.",
            node->history.count, audit_history_full_count(rules));
    if (audit_rules_is_set(node->under_review))
        say(out,
            "Under review since %s. Its first audit after %s clears it if its score is back%s.",
            end_of(node->under_review, 0).text,
            end_of(node->under_review, rules->grace_period + rules->tracking_period).text,
            rules->offline_dq_enabled ? ", and otherwise disqualifies it" : "");
}

TextList explain_reputation(Arena *arena, const Rules *rules, const Reputation *reputation)
{
    Explanation out = {arena, rules, reputation};
    out.sentences.items = arena_alloc(arena, MOST_SENTENCES, sizeof *out.sentences.items);
    const Status *status = &reputation->status;
    if (audit_rules_is_set(status->disqualified)) {
        say(&out, "Disqualified at %s: %s. That is final, and later audits are not counted.",
            end_of(status->disqualified, 0).text,
            audit_rules_reason_text(status->disqualification_reason));
        return out.sentences;
    }
    explain_unknown_errors(&out);
    explain_being_offline(&out);
    explain_failures(&out);
    explain_vetting(&out);
    if (audit_rules_is_set(status->contained))
        say(&out, "Contained since %s, until its next success, failure or unknown error.",
            end_of(status->contained, 0).text);
    return out.sentences;
}
