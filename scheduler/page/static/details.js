// The chosen run and task in words: causes, summaries, tries and the ends of their logs.
"use strict";

const MOST_TASKS_LISTED = 200;

const drawCause = (text, state) =>
  text && html("p", { class: state === "failed" ? "cause bad" : "cause" }, text);

function drawFacts(pairs) {
  return html("dl", {}, pairs.map(([name, value]) =>
    value && [html("dt", {}, name), html("dd", {}, value)]));
}

const shellWord = (text) => (/^[\w.-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

function drawLog(attempt, label) {
  const whole = `rota logs ${attempt.run_id} ${shellWord(label)} --try ${attempt.number}`;
  const lead = attempt.log_incomplete ? "The log could not be written in full. What there is: "
    : attempt.log ? "The whole log: " : "This log is not in the report: ";
  if (attempt.log === "") return html("p", { class: "note" }, "Nothing was logged.");
  return [
    attempt.log && html("pre", { class: "log", tabindex: 0, "aria-label": "End of the log" },
      attempt.log),
    html("p", { class: "note" }, lead, html("code", {}, whole)),
  ];
}

function scrollLogs(parent) {
  for (const log of parent.querySelectorAll(".log")) log.scrollTop = log.scrollHeight;
}

function drawTry(dag, attempt, label, isOpen) {
  return html("details", {
    class: "try", open: isOpen && "", ontoggle: ({ target }) => scrollLogs(target),
  },
  html("summary", {}, html("b", {}, `Try ${attempt.number}`), badge(attempt.state),
    html("span", { class: "note" }, formatDuration(elapsed(attempt)))),
  html("p", { class: "note" }, joined(dag.clock.format(attempt.started_at),
    `on ${attempt.slurm_node ?? attempt.host}`,
    attempt.slurm_job && `Slurm job ${attempt.slurm_job}`,
    attempt.exit_code != null && !attempt.cause && `exit code ${attempt.exit_code}`)),
  drawCause(attempt.cause, attempt.state),
  attempt.ended_at == null && drawCause(attempt.waiting && `waits: ${attempt.waiting}`),
  attempt.summary && html("p", { class: "summary" }, attempt.summary),
  drawLog(attempt, label));
}

function drawInstance(dag, instance) {
  const tries = [...instance.tries].reverse();
  const earlier = tries.length ? tries.at(-1).number - 1 : 0;
  return [
    instance.cause !== tries[0]?.cause && drawCause(instance.cause, instance.state),
    instance.due_at != null && drawCause(`next try at ${dag.clock.format(instance.due_at)}`),
    !tries.length && instance.summary && html("p", { class: "summary" }, instance.summary),
    tries.map((attempt, at) => drawTry(dag, attempt, instanceLabel(instance), at === 0)),
    earlier > 0 && html("p", { class: "note" },
      `${quantity(earlier, "earlier try", "earlier tries")} left out.`),
  ];
}

// An item that goes by its index has its value shown below its name.
const namesValue = ({ name, value }) => value == null || name === value || name === `=${value}`;

function drawItems(dag, runTask) {
  const items = [...runTask.instances].sort((a, b) => stateRank(a.state) - stateRank(b.state));
  return items.map((instance, at) => instance.others
    ? html("p", { class: "others" }, badge(instance.state),
      ` ${quantity(instance.others, "more item")}`)
    : html("details", { class: "item", open: at === 0 && "" },
      html("summary", {}, html("b", {}, instanceLabel(instance)), badge(instance.state)),
      !namesValue(instance) && html("p", { class: "note" }, html("code", {}, instance.value)),
      drawInstance(dag, instance)));
}

function drawRunTask(dag, run, name) {
  const runTask = run.runTasks.get(name);
  if (!runTask) return [html("h2", {}, name), html("p", { class: "note" }, "Not in this run.")];
  const parents = runTask.task?.parents.map((at) => run.graph[at].name) ?? [];
  return [
    html("h2", {}, name, badge(runTask.state)),
    html("p", { class: "note" }, joined(runTask.task?.description,
      runTask.hasItems && quantity(runTask.size, "item"),
      runTask.task?.may_fail && "allowed to fail",
      parents.length > 3 ? `after ${quantity(parents.length, "task")}`
        : parents.length && `after ${parents.join(", ")}`)),
    drawCause(new Map(Object.entries(dag.waits[run.id]?.tasks ?? {})).get(name)),
    runTask.hasItems ? drawItems(dag, runTask)
      : runTask.instances.map((only) => drawInstance(dag, only)),
  ];
}

function drawRunTasks(dag, run) {
  const runTasks = [...run.runTasks.values()];
  const noteOn = ({ hasItems, size, instances: [first] }) =>
    hasItems ? quantity(size, "item") : first?.cause ?? first?.summary;
  return [
    html("h2", {}, quantity(runTasks.length, "task")),
    html("ul", { class: "tasks-of-run" }, runTasks.slice(0, MOST_TASKS_LISTED).map((runTask) =>
      html("li", {}, html("a", { href: linkTo(dag, run, runTask.name) }, runTask.name),
        badge(runTask.state), html("div", { class: "note" }, noteOn(runTask))))),
    runTasks.length > MOST_TASKS_LISTED && html("p", { class: "note" }, "The grid has the rest."),
  ];
}

function drawDetails(dag, run, task) {
  return [
    html("h2", {}, `Run #${run.id}`, badge(run.state)),
    drawCause(run.cause ?? dag.waits[run.id]?.run, run.state),
    drawFacts([
      ["Date", joined(dag.clock.format(run.logical_date), run.kind)],
      ["Started", run.started_at != null && dag.clock.format(run.started_at)],
      [run.ended_at == null ? "So far" : "Took", formatDuration(elapsed(run))],
      ["Only task", run.only_task],
      ["Params", run.params && html("code", {}, run.params)],
    ]),
    html("div", { class: "task-details" },
      task ? drawRunTask(dag, run, task) : drawRunTasks(dag, run)),
  ];
}
