// Every DAG on one page, those that fail first.
"use strict";

const RECENT_RUNS = 14;
const TICK_OVERDUE = 5 * 60 * 1000;

// Kept while a DAG is open.
const filter = { text: "", state: null };

function drawNotices() {
  const notices = site.broken.map(({ path, error }) =>
    html("details", { class: "notice" },
      html("summary", {}, `${path} does not load`), html("pre", {}, error)));
  const add = (text) => notices.push(html("p", { class: "notice" }, text));
  const isTicking = site.daemon || site.now - (site.ticked_at ?? 0) < TICK_OVERDUE;
  if (!isTicking && dags.some((dag) => dag.next_tick != null)) {
    add("Nothing is following the schedules: " + (site.ticked_at == null
      ? "neither rota tick nor rota daemon has run yet."
      : `the last tick was ${formatRelative(site.ticked_at, site.now)}.`));
  }
  if (site.unsent) add(`${quantity(site.unsent, "alert")} could not be delivered yet.`);
  if (site.folder_error) add(site.folder_error);
  return notices;
}

// These links are for the pointer. The keyboard has the DAG's grid.
function drawRecentRuns(dag) {
  const runs = dag.runs.slice(-RECENT_RUNS);
  const label = runs.map((run) => stateWords(run.state)).join(", ") || "none";
  return html("span", { class: "strip", role: "img", "aria-label": label }, runs.map((run) =>
    html("a", {
      class: `mark ${stateClass(run.state)}`, href: linkTo(dag, run), tabindex: -1,
      title: joined(`#${run.id}`, stateWords(run.state), formatDuration(elapsed(run))),
    }, stateSign(run.state))));
}

function drawDagRow(dag) {
  const latest = dag.current;
  const target = dag.failing && dag.result_id ? { id: dag.result_id } : null;
  const time = latest?.ended_at ?? latest?.started_at;
  const note = dag.health_note ?? latest?.cause ?? dag.waits[latest?.id]?.run ?? dag.description;
  const next = dag.next_tick == null ? "" : formatRelative(dag.next_tick, site.now);
  return html("tr", { class: dag.state },
    html("th", { scope: "row" },
      html("a", { href: linkTo(dag, target), class: "dag-link" }, dag.name),
      listTags(dag).map((tag) => html("span", { class: "tag" }, tag)),
      note && html("div", { class: dag.failing ? "note bad" : "note", title: note }, note)),
    html("td", {},
      latest ? badge(latest.state) : html("span", { class: "note" }, "no runs"),
      time != null && html("div", { class: "note" },
        joined(formatRelative(time, site.now), formatDuration(elapsed(latest))))),
    html("td", {}, drawRecentRuns(dag)),
    html("td", {}, html("span", {}, describeSchedule(dag)),
      next && html("div", { class: "note" }, `next ${next}`)));
}

function matchesFilter(dag) {
  const text = [dag.name, dag.description, ...dag.tags].join(" ").toLowerCase();
  return (!filter.state || dag.state === filter.state) &&
    filter.text.toLowerCase().split(" ").every((word) => text.includes(word));
}

function drawOverview() {
  const rows = dags.map(drawDagRow);
  const nothing = html("p", { class: "empty", role: "status" });
  const search = html("input", {
    type: "search", placeholder: "Filter by name or tag", "aria-label": "Filter by name or tag",
    value: filter.text, oninput: () => apply({ text: search.value }),
  });
  const chips = DAG_STATES.map((state) => {
    const count = dags.filter((dag) => dag.state === state).length;
    return count > 0 && html("button", {
      type: "button", class: `chip ${state}`, value: state,
      onclick: () => apply({ state: filter.state === state ? null : state }),
    }, html("b", {}, `${count}`), ` ${state}`);
  }).filter(Boolean);

  function apply(change) {
    Object.assign(filter, change);
    rows.forEach((row, at) => (row.hidden = !matchesFilter(dags[at])));
    for (const chip of chips) chip.setAttribute("aria-pressed", chip.value === filter.state);
    const excuse = dags.length ? "No DAG matches." : "There are no DAGs and no runs yet.";
    nothing.textContent = rows.every((row) => row.hidden) ? excuse : "";
  }

  function onKey(event) {
    const links = rows.filter((row) => !row.hidden).map((row) => row.querySelector("a"));
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const isTyping = event.target === search;
    const next = Math.min(links.indexOf(event.target) + step, links.length - 1);
    if (step) (links[next] ?? search).focus();
    else if (event.key === "/" && !isTyping) search.focus();
    else if (event.key === "Enter" && isTyping) links[0]?.click();
    else return;
    event.preventDefault();
  }

  apply({});
  const content = [
    html("div", { class: "toolbar" }, html("h1", {}, quantity(dags.length, "DAG")), chips, search),
    drawNotices(),
    html("div", { class: "card flush" },
      html("table", { class: "dags" },
        html("thead", {}, html("tr", {},
          ["DAG", "Latest run", "Recent runs, oldest first", "Schedule"].map((heading) =>
            html("th", { scope: "col" }, heading)))),
        html("tbody", {}, rows)),
      nothing),
    keyHelp(["/", "filter"], ["↑ ↓", "choose"], ["Enter", "open"]),
  ];
  const focus = (previous) => rows[dags.indexOf(previous)]?.querySelector("a").focus();
  return { content, onKey, focus };
}
