/*
 * The arithmetic of points: fading, paying, boosting and the weekly entitlement.
 * sql/awards/install/4_points.sql does the same for the site, so change the two together.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* No sum of amounts up to this can overflow. */
#define POINTS_MAX_AMOUNT 1e15

typedef struct {
    double up, meh, down;
    double remaining; /* of the week's entitlement; it does not fade */
} Balance;

typedef enum {
    DIRECTION_UP,
    DIRECTION_MEH,
    DIRECTION_DOWN,
    DIRECTION_INVALID,
} Direction;

typedef struct {
    double base, min, max;
    double share_when_negative;
} Entitlement;

/* Reads "U", "M" or "D". Anything else gives DIRECTION_INVALID. */
Direction points_direction(const char *text, size_t length);

bool points_is_amount(double amount);
double points_total(const Balance *balance);

void points_fade(Balance *balance, double fade, int64_t ceremonies);
void points_pay(Balance *balance, double amount);
void points_boost(Balance *balance, Direction direction, double amount);

/* Adds the week's entitlement, given the sum of the user's bonuses, and resets `remaining`. */
void points_entitle(Balance *balance, const Entitlement *entitlement, double bonuses);

/*
 * Returns true if `value` is within `tolerance` of `exact`. Above 1 the tolerance is a fraction of
 * `exact`. NaN agrees with nothing.
 */
bool points_agree(double value, double exact, double tolerance);
