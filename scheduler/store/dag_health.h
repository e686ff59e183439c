/*
 * The rule for a DAG's health, as SQL for the statements that write it and read it.
 *
 * A DAG is failing if the run with its latest logical date failed, of those that have a result. So
 * a backfill of old dates neither hides a failure nor causes one. Of two runs with the same date,
 * the one that ended last decides. rota.dags remembers that run, since a retry takes a run's
 * result away for a while and the DAG must stay failing meanwhile.
 */
#pragma once

/*
 * The date by which a row of rota.runs competes. A run that was started by hand for a day to come
 * counts as one of the present, or else no run could change the DAG's health until that day.
 */
#define DAG_HEALTH_DATE "least(logical_date, created_at)"

/*
 * A condition on rota.dags: a result for `date` replaces the one that it has. A stored date can lie
 * ahead only if the server's clock has been set back, and then it must not shut out all others.
 */
#define DAG_HEALTH_YIELDS_TO(date)                                                                 \
    "(" date " >= dags.result_date OR dags.result_date > clock_timestamp())"
