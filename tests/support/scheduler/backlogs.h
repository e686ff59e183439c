/* Makes long queues of runs, in each of the ways that one can come about. */
#pragma once

#include "tests/support/scheduler/dags.h"

typedef enum {
    BACKLOG_CATCHUP,   /* ticks that were missed */
    BACKLOG_TRIGGERED, /* runs that are in the queue already */
    BACKLOG_BACKFILL,  /* the dates of a foreground backfill */
} BacklogKind;

typedef struct {
    const char *name;
    BacklogKind kind;
    int max_active_runs;
    const char *tasks;    /* as YAML; they may use the pool "one", which has one slot */
    int runs_of_each_dag; /* 0 if all the runs belong to one DAG */
} BacklogShape;

#define FREE_TASK "{t: {command: [/bin/true]}}"
#define POOLED_TASK "{t: {command: [/bin/true], pool: one}}"
#define FREE_THEN_POOLED                                                                           \
    "{s: {command: [/bin/true]}, t: {command: [/bin/true], pool: one, dependencies: [s]}}"

/* Replaces the DAG folder and the schema with `count` waiting runs, of DAGs named q0, q1 and so on.
 */
void backlog_write(const BacklogShape *shape, int count);

/* Starts what works through them: the backfill if it is one, and otherwise `rota COMMAND`. */
Process *backlog_start(const BacklogShape *shape, int count, const char *command);

/* Opens a transaction whose snapshot keeps all dead rows, as pg_dump does. COMMIT ends that. */
Db *hold_old_snapshot(void);
