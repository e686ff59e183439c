#include "jobs/votes/compute/score.h"

#include <math.h>

/* This margin is far more than the rounding error of either formula. */
#define ROUNDING_SLACK 1e-12

static double wilson(double ups, double total, double z)
{
    /* The formula would give a tiny positive score here, and `top` lists every score above 0. */
    if (ups <= 0)
        return 0;
    const double share = ups / total;
    const double spread = z * sqrt((share * (1 - share) + z * z / (4 * total)) / total);
    return fmax((share + z * z / (2 * total) - spread) / (1 + z * z / total), 0);
}

/* No single z gives these constants, and the paper's tables come out only with them. */
static double binomial_ci(double ups, double total)
{
    const double spread = 1.6452 * sqrt(ups * (total - ups) / total + 0.67668) / total;
    return ((ups + 1.35336) / total - spread) / (1 + 2.7067 / total);
}

double score_compute(const Formula *formula, int64_t ups, int64_t total)
{
    if (total <= 0)
        return 0;
    return formula->kind == FORMULA_WILSON ? wilson((double)ups, (double)total, formula->z)
                                           : binomial_ci((double)ups, (double)total);
}

double score_ceiling(const Formula *formula, int64_t ups)
{
    const int64_t unanimous = ups > 0 ? ups : 1;
    return score_compute(formula, unanimous, unanimous) + ROUNDING_SLACK;
}

bool score_matches(double stored, double exact, double tolerance)
{
    return fabs(stored - exact) <= tolerance;
}
