#include "jobs/votes/compute/summary_row.h"

#include <math.h>

static Fault find_fault(const SummaryRules *rules, const SummaryRow *stored,
                        const SummaryRow *expected)
{
    if (!expected->exists)
        return stored->exists ? FAULT_EXTRA : FAULT_NONE;
    if (!stored->exists)
        return FAULT_MISSING;
    if (stored->ups != expected->ups || stored->total != expected->total)
        return FAULT_WRONG_COUNTS;
    if (rules->ignore_score || score_matches(stored->score, expected->score, rules->tolerance))
        return FAULT_NONE;
    return FAULT_WRONG_SCORE;
}

Difference summary_row_compare(const SummaryRules *rules, int64_t group, SummaryRow stored,
                               int64_t ups, int64_t total)
{
    const double score = rules->ignore_score ? NAN : score_compute(&rules->formula, ups, total);
    const bool needs_row =
        stored.exists ? total > 0 || rules->keeps_rows : total > 0 && !rules->ignores_missing;
    const SummaryRow expected = {needs_row, ups, total, score};
    return (Difference){group, find_fault(rules, &stored, &expected), stored, expected};
}

int summary_row_by_group(const void *left, const void *right)
{
    const int64_t a = ((const Difference *)left)->group;
    const int64_t b = ((const Difference *)right)->group;
    return (a > b) - (a < b);
}
