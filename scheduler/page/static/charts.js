// A run's timeline, and the trend of durations.
"use strict";

const MOST_LANES = 300;
const percent = (part, whole) => `${((100 * part) / whole).toFixed(2)}%`;

// A task that runs nothing has no tries, and is drawn from its own times.
function findLanes(run) {
  return [...run.runTasks.values()].flatMap((runTask) => runTask.instances)
    .filter((instance) => instance.started_at != null)
    .map((instance) => ({ instance, spans: instance.tries.length ? instance.tries : [instance] }))
    .sort((a, b) => a.spans[0].started_at - b.spans[0].started_at);
}

function drawTimeline(run, chosen, choose) {
  const lanes = findLanes(run);
  if (!lanes.length) return html("p", { class: "empty" }, "No task has started.");
  const start = Math.min(run.started_at ?? Infinity, lanes[0].spans[0].started_at);
  const length = Math.max((run.ended_at ?? site.now) - start, 1);
  const ticks = ["0", formatDuration(length / 2), formatDuration(length)];

  const drawSpan = (span) => html("span", {
    class: `bar ${stateClass(span.state)}`,
    style: `left: ${percent(span.started_at - start, length)};
            width: ${percent(elapsed(span), length)}`,
    title: joined(span.number && `try ${span.number}`, stateWords(span.state),
      formatDuration(elapsed(span))),
  });
  const drawLane = ({ instance, spans }) => {
    const label = instance.others
      ? `${instance.task}, ${instance.others} more` : instanceLabel(instance);
    return html("div", {
      class: instance.task === chosen ? "lane chosen" : "lane",
      onclick: () => choose(instance.task),
    },
    html("span", { class: "label", title: label }, mark(instance.state), label),
    html("span", { class: "track" }, spans.map(drawSpan)),
    html("span", { class: "note" }, formatDuration(elapsed(instance))));
  };
  return [
    html("div", { class: "lane axis" }, html("span"),
      html("span", { class: "note" }, ticks.map((tick) => html("span", {}, tick)))),
    lanes.slice(0, MOST_LANES).map(drawLane),
    lanes.length > MOST_LANES && html("p", { class: "empty" },
      `${quantity(lanes.length - MOST_LANES, "more task")} started later.`),
  ];
}

// `spanOf(run)` is the run itself, or one of its tasks.
function drawTrend(dag, title, spanOf, chosen, choose) {
  const spans = dag.runs.map(spanOf);
  const lengths = spans.filter(hasResult).map(elapsed).filter((ms) => ms != null)
    .sort((a, b) => a - b);
  const median = lengths.length
    ? (lengths[(lengths.length - 1) >> 1] + lengths[lengths.length >> 1]) / 2 : null;
  const top = Math.max(...spans.map(elapsed), 1);
  const figures = median == null ? "nothing has finished"
    : joined(`median ${formatDuration(median)}`, `longest ${formatDuration(lengths.at(-1))}`);

  const drawColumn = (run, at) => {
    const span = spans[at];
    return html("span", {
      class: run === chosen ? "column chosen" : "column", onclick: () => choose(run),
      title: joined(`#${run.id}`, span && stateWords(span.state), formatDuration(elapsed(span))),
    }, elapsed(span) != null && html("span", {
      class: `bar ${stateClass(span.state)}`, style: `height: ${percent(elapsed(span), top)}`,
    }));
  };
  return html("figure", {},
    html("figcaption", {}, html("b", {}, title), html("span", { class: "note" }, figures)),
    html("div", { class: "trend", role: "img", "aria-label": `Durations: ${figures}` },
      dag.runs.map(drawColumn),
      median != null &&
        html("span", { class: "median", style: `bottom: ${percent(median, top)}` })));
}
