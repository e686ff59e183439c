// A DAG's page, and moving between pages. The place is kept after the "#", so it can be linked to.
"use strict";

const card = (name, title, ...content) =>
  html("section", { class: `card ${name}`, "aria-label": title }, html("h2", {}, title), content);

function drawDagHeading(dag) {
  return html("div", { class: "heading" },
    html("h1", {}, dag.name, listTags(dag).map((tag) => html("span", { class: "tag" }, tag))),
    html("p", { class: "note" }, joined(dag.description, describeSchedule(dag),
      dag.next_tick != null && `next ${dag.clock.format(dag.next_tick)}`,
      `times in ${dag.clock.zone}`)),
    dag.health_note && html("p", { class: dag.failing ? "note bad" : "note" }, dag.health_note));
}

function drawUnrunDag(dag) {
  const graph = html("div", { class: "frame" }, drawGraph(dag.graph, new Map(), null, () => {}));
  return {
    content: [drawDagHeading(dag),
      html("p", {}, "There are no runs yet. Start one with ",
        html("code", {}, `rota run ${dag.name}`)),
      card("graph-card", "Graph", graph)],
  };
}

function drawDag(dag) {
  loadTasks(dag);
  if (!dag.latest) return drawUnrunDag(dag);
  const grid = makeGrid(dag, select);
  const details = html("section", { class: "card details", "aria-label": "Details" });
  const graph = html("div", { class: "frame" });
  const timeline = html("div", { class: "frame timeline" });
  const trends = html("div", { class: "trends" });

  function select(run, task) {
    const chooseTask = (name) => select(run, name);
    const chooseRun = (other) => select(other, task);
    replace(details, drawDetails(dag, run, task));
    replace(graph, drawGraph(run.graph, run.runTasks, task, chooseTask));
    replace(timeline, drawTimeline(run, task, chooseTask));
    replace(trends, drawTrend(dag, "whole run", (other) => other, run, chooseRun),
      task && drawTrend(dag, task, (other) => other.runTasks.get(task), run, chooseRun));
    grid.show(run, task);
    scrollLogs(details);
    for (const frame of [graph, timeline]) {
      const chosen = frame.querySelector(".chosen");
      if (chosen) reveal(frame, chosen, 4, 24);
    }
    history.replaceState(null, "", linkTo(dag, run, task));
  }

  function go(place) {
    const run = dag.runs.find(({ id }) => `${id}` === place.get("run")) ?? dag.latest;
    const task = place.get("task");
    select(run, dag.tasks.includes(task) ? task : findNotableTask(run) ?? null);
  }

  function onKey(event) {
    if (event.key === "g") grid.table.focus();
    else grid.onKey(event);
  }

  const content = [
    drawDagHeading(dag),
    html("div", { class: "panels" },
      card("grid-card", quantity(dag.runs.length, "run"), grid.content), details,
      card("graph-card", "Graph", graph), card("timeline-card", "Timeline", timeline),
      card("trend-card", "Durations", trends)),
    keyHelp(["← →", "run"], ["↑ ↓", "task"], ["Tab", "tries and logs"], ["g", "back to the grid"],
      ["Esc", "all DAGs"]),
  ];
  return { content, go, onKey, focus: () => grid.table.focus({ preventScroll: true }) };
}

let page = null;

function route() {
  const place = new URLSearchParams(location.hash.slice(1));
  const dag = dags.find(({ name }) => name === place.get("dag"));
  const previous = page?.dag;
  if (!page || dag !== previous) {
    page = { dag, ...(dag ? drawDag(dag) : drawOverview()) };
    const failing = dags.filter(({ state }) => state === "failing").length;
    document.title = joined(dag ? dag.name : failing && `${failing} failing`, "rota");
    document.getElementById("crumb").textContent = dag ? ` / ${dag.name}` : "";
    replace(document.getElementById("main"), page.content);
    scrollTo(0, 0);
  }
  page.go?.(place);
  page.focus?.(previous);
}

function setUpHeader() {
  const clock = makeClock();
  const written = document.getElementById("written");
  const showAge = () => (written.textContent =
    `written ${formatRelative(site.now, Math.max(Date.now(), site.now))} on ${site.host}`);
  written.title = `${clock.format(site.now)} ${clock.zone}`;
  showAge();
  setInterval(showAge, 10 * 1000);

  const button = document.getElementById("theme");
  const system = matchMedia("(prefers-color-scheme: dark)");
  const setDark = (isDark) => {
    document.documentElement.classList.toggle("dark", isDark);
    button.setAttribute("aria-pressed", isDark);
  };
  setDark(system.matches);
  system.addEventListener("change", () => setDark(system.matches));
  button.addEventListener("click", () => setDark(button.getAttribute("aria-pressed") !== "true"));
}

addEventListener("hashchange", route);
addEventListener("keydown", (event) => {
  if (hasModifier(event)) return;
  if (event.key === "Escape" && page.dag) location.hash = "";
  else page.onKey?.(event);
});
setUpHeader();
route();
