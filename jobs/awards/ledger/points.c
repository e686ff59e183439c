#include "jobs/awards/ledger/points.h"

#include <math.h>

Direction points_direction(const char *text, size_t length)
{
    switch (length == 1 ? *text : 0) {
    case 'U':
        return DIRECTION_UP;
    case 'M':
        return DIRECTION_MEH;
    case 'D':
        return DIRECTION_DOWN;
    default:
        return DIRECTION_INVALID;
    }
}

bool points_is_amount(double amount)
{
    return amount >= 0 && amount <= POINTS_MAX_AMOUNT;
}

double points_total(const Balance *balance)
{
    return balance->up + balance->meh + balance->down;
}

void points_fade(Balance *balance, double fade, int64_t ceremonies)
{
    if (ceremonies == 0)
        return;
    const double factor = ceremonies == 1 ? fade : pow(fade, (double)ceremonies);
    balance->up *= factor;
    balance->meh *= factor;
    balance->down *= factor;
}

void points_pay(Balance *balance, double amount)
{
    balance->down += fmax(amount - balance->up, 0);
    balance->up = fmax(balance->up - amount, 0);
    balance->remaining = fmax(balance->remaining - amount, 0);
}

void points_boost(Balance *balance, Direction direction, double amount)
{
    if (direction == DIRECTION_UP)
        balance->up += amount;
    else if (direction == DIRECTION_MEH)
        balance->meh += amount;
    else
        balance->down += amount;
}

void points_entitle(Balance *balance, const Entitlement *entitlement, double bonuses)
{
    const double weekly =
        fmin(fmax(entitlement->base + bonuses, entitlement->min), entitlement->max);
    balance->up += weekly;
    balance->remaining =
        balance->down > balance->up ? weekly * entitlement->share_when_negative : weekly;
}

bool points_agree(double value, double exact, double tolerance)
{
    return fabs(value - exact) <= tolerance * fmax(fabs(exact), 1);
}
