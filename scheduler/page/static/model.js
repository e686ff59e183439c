// The data blocks, as objects. What is missing is null or undefined, and times are milliseconds.
"use strict";

const blocks = (kind) => document.getElementsByClassName(kind);
const parseBlock = (element) => JSON.parse(element.textContent);

function toObjects({ columns, rows }) {
  return rows.map((row) => {
    const object = {};
    row.forEach((cell, at) => (object[columns[at]] = cell));
    return object;
  });
}

const site = parseBlock(blocks("site-data")[0]);
Object.assign(site, toObjects(site.facts)[0]);

const elapsed = (span) =>
  span?.started_at == null ? null : Math.max((span.ended_at ?? site.now) - span.started_at, 0);
const hasResult = (span) => span?.state === "success" || span?.state === "failed";

// In the order of the overview.
const DAG_STATES = ["failing", "broken", "active", "healthy", "paused", "idle", "absent"];

function findDagState(dag) {
  if (dag.failing) return "failing";
  if (dag.broken) return "broken";
  if (dag.runs.some((run) => run.ended_at == null)) return "active";
  if (!dag.loaded) return "absent";
  if (dag.paused) return "paused";
  return dag.healthy ? "healthy" : "idle";
}

function readDag(element, position) {
  const dag = { tags: [], assets: [], zone: "UTC", position, ...parseBlock(element) };
  dag.runs = toObjects(dag.runs).reverse();
  dag.latest = dag.runs.at(-1);
  dag.state = findDagState(dag);
  return dag;
}

const dags = Array.from(blocks("dag-data"), readDag).sort(
  (a, b) => DAG_STATES.indexOf(a.state) - DAG_STATES.indexOf(b.state));

const listTags = (dag) => [
  dag.paused && "paused",
  !dag.loaded && (dag.broken ? "its file is broken" : "not in the folder"),
  ...dag.tags,
].filter(Boolean);

const describeSchedule = (dag) =>
  dag.schedule ?? (dag.assets.length ? `after ${dag.assets.join(", ")}` : "manual");

// Returns the task as it stands in this run, with all its items. It is added if it is new.
function findRunTask(run, name) {
  if (!run.runTasks.has(name)) run.runTasks.set(name, { name, instances: [], size: 0 });
  return run.runTasks.get(name);
}

function addInstance(run, instance) {
  const runTask = findRunTask(run, instance.task);
  if (instance.state === "running" && instance.tries.at(-1)?.state === "queued")
    instance.state = "queued";
  runTask.instances.push(instance);
  runTask.size += instance.others ?? 1;
  runTask.hasItems = instance.item !== -1;
  if (!runTask.state || stateRank(instance.state) < stateRank(runTask.state))
    runTask.state = instance.state;
  if (instance.started_at == null) return;
  runTask.started_at = Math.min(runTask.started_at ?? Infinity, instance.started_at);
  runTask.ended_at = Math.max(runTask.ended_at ?? 0, instance.ended_at ?? site.now);
}

const instanceKey = ({ run_id, item, task }) => `${run_id} ${item} ${task}`;

function groupTries(data) {
  const groups = new Map();
  for (const attempt of toObjects(data.tries)) {
    if (attempt.live_path) attempt.log = data.live_logs[attempt.live_path];
    const key = instanceKey(attempt);
    groups.set(key, [...(groups.get(key) ?? []), attempt]);
  }
  return groups;
}

// Gives each run its `graph` and `runTasks`, and the DAG the names of all its `tasks`.
function loadTasks(dag) {
  if (dag.tasks) return;
  const data = parseBlock(blocks("task-data")[dag.position]);
  const runs = new Map(dag.runs.map((run) => [run.id, run]));
  for (const run of dag.runs) {
    run.graph = data.graphs[run.digest];
    run.runTasks = new Map();
    for (const task of run.graph)
      if (!run.only_task || run.only_task === task.name) findRunTask(run, task.name).task = task;
  }
  const tries = groupTries(data);
  for (const instance of toObjects(data.tasks)) {
    const run = runs.get(instance.run_id);
    instance.tries = tries.get(instanceKey(instance)) ?? [];
    if (!run.only_task || run.only_task === instance.task) addInstance(run, instance);
  }

  const names = new Set();
  for (const run of [...dag.runs].reverse()) {
    for (const task of run.graph) names.add(task.name);
    for (const runTask of run.runTasks.values()) {
      // A run's tasks are stored when it starts.
      runTask.state ??= run.ended_at == null ? "pending" : "cancelled";
      names.add(runTask.name);
    }
  }
  dag.graph = data.graph;
  dag.tasks = [...names];
  dag.clock = makeClock(dag.zone);
}

// The task that someone who opens the run most likely wants to see, if any.
function findNotableTask(run) {
  const runTasks = [...run.runTasks.values()];
  const runTask = runTasks.find(({ state, task }) => state === "failed" && !task?.may_fail) ??
    runTasks.find(({ state }) => ["running", "queued", "up_for_retry"].includes(state)) ??
    (runTasks.length === 1 ? runTasks[0] : null);
  return runTask?.name;
}

const instanceLabel = (instance) =>
  instance.item === -1 ? instance.task : `${instance.task}[${instance.name}]`;

function linkTo(dag, run, task) {
  const place = new URLSearchParams({ dag: dag.name });
  if (run) place.set("run", run.id);
  if (task) place.set("task", task);
  return `#${place}`;
}
