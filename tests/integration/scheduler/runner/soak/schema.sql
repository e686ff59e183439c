-- What the soak knows about one round, apart from what rota says. violations.sql compares the two.

-- The work that was asked for.
CREATE TABLE dags (dag text, max_active_runs int, dates int);
CREATE TABLE planned (dag text, task text, item int, is_sql boolean);
CREATE TABLE edges (dag text, parent text, child text);

-- What the tasks wrote, in order. The event is start, end, fail, twice or overfull.
CREATE TABLE trace (line int, event text, dag text, day date, task text, item int, try int,
                    supervisor int);

-- What the soak did and saw.
CREATE TABLE killed_supervisors (pid int);
CREATE TABLE server_restarts (during tstzrange);
CREATE TABLE adoptions (run_id bigint, task text);
CREATE TABLE lease_checks (at timestamptz, safe_until timestamptz);

-- The spells in which some lease may have been more than half gone, so that tries may be killed.
CREATE VIEW lapses AS
SELECT tstzrange(since, at) AS during
FROM (SELECT at, lag(greatest(at, safe_until)) OVER (ORDER BY at) AS since FROM lease_checks) checks
WHERE since < at;

CREATE VIEW recorded AS
SELECT run_id, dag, logical_date::date AS day, task, item, number AS try, tries.state, tries.cause,
       tstzrange(tries.started_at, lead(tries.started_at) OVER later) AS until_next
FROM rota.tries JOIN rota.runs ON id = run_id
WINDOW later AS (PARTITION BY run_id, task, item ORDER BY number);

-- Each try that began and was followed by another, with what gave rota the right to repeat it.
-- The death of a runner is no excuse, and neither is a reload or a shortage.
CREATE VIEW repeated AS
SELECT run_id, dag, day, task, item, try, cause, last.event = 'end' AS had_finished,
       CASE WHEN last.event = 'fail' THEN 'it failed as planned'
            WHEN supervisor IN (TABLE killed_supervisors)
              OR is_sql AND cause LIKE 'lost:%' AND EXISTS (TABLE killed_supervisors)
                THEN 'its supervisor was killed'
            WHEN is_sql AND until_next && ANY (TABLE server_restarts)
                THEN 'its server went down'
            WHEN cause LIKE 'lost:%' AND until_next && ANY (TABLE lapses)
              OR cause LIKE 'lost: its runner did not renew%'
                THEN 'a lease was running out'
       END AS excuse
FROM (SELECT DISTINCT ON (dag, day, task, item, try) *,
             max(try) OVER (PARTITION BY dag, day, task, item) AS last_try
      FROM trace ORDER BY dag, day, task, item, try, line DESC) last
JOIN recorded USING (dag, day, task, item, try)
JOIN planned USING (dag, task, item)
WHERE try < last_try;

-- Appends to the trace from the server, so that the line stays if the transaction does not.
CREATE FUNCTION note(event text, try text) RETURNS void LANGUAGE plpgsql SECURITY DEFINER AS $$
BEGIN
    EXECUTE format('COPY (SELECT %L) TO PROGRAM %L', concat_ws(' ', event, try, 0),
                   format('cat >>"%s"', current_setting('soak.trace')));
END
$$;

-- Every sql task of the soak. A query does not know its supervisor, so its lines name none.
CREATE FUNCTION work(instance text, try text, seconds float8) RETURNS int LANGUAGE plpgsql AS $$
BEGIN
    IF NOT pg_try_advisory_xact_lock(hashtextextended(instance, 0)) THEN
        PERFORM note('twice', instance || ' ' || try);
    END IF;
    PERFORM note('start', instance || ' ' || try);
    PERFORM pg_sleep(seconds);
    PERFORM note('end', instance || ' ' || try);
    RETURN 1;
END
$$;
