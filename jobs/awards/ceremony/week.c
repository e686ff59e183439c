#include "jobs/awards/ceremony/week.h"

#include <stdio.h>

Timestamp week_start(Timestamp time)
{
    const Timestamp a_monday = 4 * DAY;
    const Duration into_week = (time - a_monday) % WEEK;
    return time - (into_week < 0 ? into_week + WEEK : into_week);
}

ShortText week_name(Timestamp time)
{
    /* A week belongs to the year of its Thursday. */
    const Timestamp thursday = week_start(time) + 3 * DAY;
    const CivilTime new_year = {.year = timestamp_to_civil(thursday).year, .month = 1, .day = 1};
    const int week = (int)((thursday - timestamp_from_civil(&new_year)) / WEEK) + 1;
    ShortText name;
    snprintf(name.text, sizeof name.text, "%04d-W%02d", new_year.year, week);
    return name;
}
