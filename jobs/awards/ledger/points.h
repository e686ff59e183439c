/* The arithmetic of points. sql/awards/install/3_points.sql does the same for the site. */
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

/* Reads "U", "M" or "D". */
Direction points_direction(const char *text, size_t length);

bool points_is_amount(double amount);
double points_total(const Balance *balance);

void points_fade(Balance *balance, double fade, int64_t ceremonies);
void points_pay(Balance *balance, double amount);
void points_boost(Balance *balance, Direction direction, double amount);

/* Adds the week's entitlement, given the sum of the user's bonuses, and resets `remaining`. */
void points_entitle(Balance *balance, const Entitlement *entitlement, double bonuses);

/* Within `tolerance` of `exact`, or within that fraction of it above 1. NaN agrees with nothing. */
bool points_agree(double value, double exact, double tolerance);
