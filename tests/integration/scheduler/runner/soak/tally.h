/* Named counts for the soak's summary, which lists them by section and in the order of first use.
 */
#pragma once

#include <stdint.h>

typedef enum {
    TALLY_FAULTS,
    TALLY_SYMPTOMS,
    TALLY_WORK,
    TALLY_LOST,
    TALLY_REPEATED,
} TallySection;

void tally_add(TallySection section, const char *name, int64_t count);

/* Adds the rows of a query that returns a name and a count. */
void tally_add_rows(TallySection section, const char *query);

/* Returns one count or, if `name` is NULL, the sum of the section. */
int64_t tally_get(TallySection section, const char *name);

void tally_print(void);
