/*
 * Holds what the tasks wrote, and what the soak did, against what rota stored. The tables are in
 * schema.sql, and the promises in violations.sql.
 */
#pragma once

/* Makes the tables, the trace and the tasks' script. Schema rota must exist. */
void checks_install(void);

/* Forgets the round before. */
void checks_begin_round(void);

/*
 * Notes how much is left of the leases. Call it often, since a try that is lost is excused if a
 * lease may have run out between two calls.
 */
void checks_watch_leases(void);

/* Fails the test if a promise was broken, and otherwise adds the round's work to the tally. */
void checks_end_round(void);

/* Fails the test, and keeps what is known of the round in a folder that outlasts the sandbox. */
void checks_fail(const char *reason);
