-- Leases are timed by the database's clock. Every other time comes from a runner's.

CREATE TABLE rota.runners (
    id          text PRIMARY KEY,
    host        text NOT NULL,
    pid         integer NOT NULL,
    command     text NOT NULL,
    started_at  timestamptz NOT NULL DEFAULT now(),
    lease_until timestamptz NOT NULL DEFAULT now(),
    commits     bigint NOT NULL DEFAULT 0
) WITH (fillfactor = 10);

-- When `tick` and `daemon` last looked at the schedules on each host.
CREATE TABLE rota.ticks (
    host      text PRIMARY KEY,
    command   text NOT NULL,
    ticked_at timestamptz NOT NULL
);

CREATE TABLE rota.dags (
    name         text PRIMARY KEY,
    paused       boolean NOT NULL DEFAULT false,
    last_tick    timestamptz, -- of the latest scheduled run, even once it is pruned
    succeeded_at timestamptz, -- when a run last did, likewise
    failing      boolean NOT NULL DEFAULT false -- a run has failed, and none has succeeded since
);

CREATE TABLE rota.broken_files (
    path  text PRIMARY KEY,
    error text NOT NULL,
    since timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE rota.definitions (
    digest     bytea PRIMARY KEY,
    definition text NOT NULL
);

CREATE TABLE rota.runs (
    id              bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    dag             text NOT NULL,
    kind            text NOT NULL, -- scheduled, manual, backfill or asset
    logical_date    timestamptz NOT NULL,
    state           text NOT NULL DEFAULT 'queued', -- running, success, failed or cancelled
    cause           text,
    params          json NOT NULL,
    created_at      timestamptz NOT NULL DEFAULT now(),
    started_at      timestamptz,
    ended_at        timestamptz,

    digest          bytea NOT NULL REFERENCES rota.definitions,
    -- Tells its processes and logs from those of a run with the same id in another database.
    token           text NOT NULL DEFAULT right(gen_random_uuid()::text, 12),
    only_task       text,
    ignores_past    boolean NOT NULL DEFAULT false,
    max_active_runs bigint NOT NULL,
    webhook         text,
    timezone        text NOT NULL DEFAULT 'UTC',
    announced       boolean NOT NULL DEFAULT false, -- its start has been reported
    late_at         timestamptz, -- its deadline, until that has been reported
    verdict         text,        -- the state that it will end in, once its tries have stopped

    runner_id       text REFERENCES rota.runners ON DELETE SET NULL, -- alone writes its tasks
    reserved_by     text REFERENCES rota.runners ON DELETE SET NULL, -- alone starts them
    orphaned        boolean NOT NULL DEFAULT false,                  -- its runner died
    stalled         boolean NOT NULL DEFAULT false,                  -- only depends_on_past holds it
    queued_at       timestamptz NOT NULL DEFAULT clock_timestamp(),
    parked_at       timestamptz,
    wake_at         timestamptz -- nothing is due in it before this
);

CREATE UNIQUE INDEX runs_tick ON rota.runs (dag, logical_date)
    WHERE kind IN ('scheduled', 'backfill');
CREATE INDEX runs_by_date ON rota.runs (dag, logical_date, id);
CREATE INDEX runs_by_dag ON rota.runs (dag, id);
CREATE INDEX runs_by_digest ON rota.runs (digest); -- for deleting definitions
CREATE INDEX runs_open ON rota.runs (dag) WHERE state IN ('queued', 'running');
CREATE INDEX runs_by_runner ON rota.runs (runner_id) WHERE runner_id IS NOT NULL;
CREATE INDEX runs_by_reserver ON rota.runs (reserved_by) WHERE reserved_by IS NOT NULL;

-- One row for a task, with item -1, or one for each item of its for_each once they are known.
CREATE TABLE rota.tasks (
    run_id     bigint NOT NULL REFERENCES rota.runs ON DELETE CASCADE,
    task       text NOT NULL,
    item       integer NOT NULL,
    position   integer NOT NULL,
    item_value json,
    -- A TaskState, or "removed" if the run has been given a definition that lacks the task.
    state      text NOT NULL DEFAULT 'pending',
    tries      integer NOT NULL DEFAULT 0, -- the number of its latest try
    failures   integer NOT NULL DEFAULT 0, -- counted against its retries
    started_at timestamptz,
    ended_at   timestamptz,
    due_at     timestamptz,
    cause      text,
    summary    text,
    output     json,
    PRIMARY KEY (run_id, task, item)
) WITH (fillfactor = 70);

CREATE TABLE rota.tries (
    run_id     bigint NOT NULL REFERENCES rota.runs ON DELETE CASCADE,
    task       text NOT NULL,
    item       integer NOT NULL,
    number     integer NOT NULL,
    -- queued (in Slurm), running, success, skipped, failed, rescheduled or cancelled
    state      text NOT NULL DEFAULT 'running',
    host       text NOT NULL,
    started_at timestamptz NOT NULL,
    ended_at   timestamptz,
    exit_code  integer,
    cause      text,
    summary    text,
    log_path   text NOT NULL,
    log_tail   text,
    slurm_job  bigint,
    slurm_node text,
    waiting    text, -- Slurm's reason while it is queued, or what holds up its end
    PRIMARY KEY (run_id, task, item, number)
);

-- What running tries hold of their pools.
CREATE TABLE rota.slots (
    run_id bigint NOT NULL REFERENCES rota.runs ON DELETE CASCADE,
    task   text NOT NULL,
    item   integer NOT NULL,
    pool   text NOT NULL,
    slots  bigint NOT NULL,
    PRIMARY KEY (run_id, task, item)
);
CREATE INDEX slots_by_pool ON rota.slots (pool);

-- The most urgent task that each runner has waiting for each pool.
CREATE TABLE rota.waiters (
    pool         text NOT NULL,
    runner_id    text NOT NULL REFERENCES rota.runners ON DELETE CASCADE,
    priority     bigint NOT NULL,
    logical_date timestamptz NOT NULL,
    run_id       bigint NOT NULL,
    PRIMARY KEY (pool, runner_id)
);

-- What operators asked for. The run's own runner does it, or any runner if it has none.
CREATE TABLE rota.requests (
    id           bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    run_id       bigint NOT NULL REFERENCES rota.runs ON DELETE CASCADE,
    action       text NOT NULL, -- cancel, retry or mark
    task         text,
    item         integer NOT NULL DEFAULT -1,
    state        text,
    requested_by text NOT NULL,
    requested_at timestamptz NOT NULL DEFAULT now(),
    sender       text NOT NULL,
    changed      integer -- the number of tasks, once it is done
);
CREATE INDEX requests_by_run ON rota.requests (run_id);
CREATE INDEX requests_open ON rota.requests (id) WHERE changed IS NULL;
CREATE INDEX requests_by_sender ON rota.requests (sender);

CREATE TABLE rota.assets (
    name       text PRIMARY KEY,
    version    bigint NOT NULL DEFAULT 1,
    updated_at timestamptz NOT NULL DEFAULT now()
);

-- The version of each asset that a DAG's latest run was started for.
CREATE TABLE rota.assets_seen (
    dag     text NOT NULL,
    asset   text NOT NULL,
    version bigint NOT NULL,
    PRIMARY KEY (dag, asset)
);

CREATE TABLE rota.outbox (
    id         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    subject    text NOT NULL, -- a DAG or a file
    event      text NOT NULL,
    once       text UNIQUE,   -- for an event that several runners may notice
    webhook    text,          -- the name of a secret, or NULL for the default
    payload    text,
    state      text NOT NULL, -- pending, sent, refused, held_back or deferred; see post.sql
    created_at timestamptz NOT NULL DEFAULT now(),
    due_at     timestamptz NOT NULL DEFAULT now(),
    attempts   integer NOT NULL DEFAULT 0,
    error      text
);
CREATE INDEX outbox_pending ON rota.outbox (id) WHERE state = 'pending';
CREATE INDEX outbox_deferred ON rota.outbox (due_at) WHERE state = 'deferred';
CREATE INDEX outbox_by_subject ON rota.outbox (subject, event, state, id);

-- Opens each transaction of a runner. A runner is taken over by deleting its row, so from then on
-- it can write nothing; and transactions are numbered, so none is applied twice or out of turn.
-- A migration stops the runners of older releases with UPDATE rota.runners SET commits = -2.
CREATE FUNCTION rota.internal_hold_lease(runner text, serial bigint, seconds float8) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    UPDATE rota.runners
    SET commits = serial, lease_until = clock_timestamp() + make_interval(secs => seconds)
    WHERE id = runner AND commits = serial - 1;
    IF FOUND THEN
        RETURN;
    ELSIF EXISTS (SELECT FROM rota.runners WHERE id = runner AND commits = serial) THEN
        RAISE 'this transaction has been committed already' USING ERRCODE = 'RT001';
    END IF;
    RAISE 'this runner has lost its lease' USING ERRCODE = 'RT002';
END
$$;
