// The grid of runs by task. It is one stop for Tab, and the arrow keys move the selection.
"use strict";

const MOST_CELLS_DRAWN = 6000;
const RUNS_PER_LABEL = 5;

function drawDateRow(dag) {
  const dates = dag.runs.map((run) => dag.clock.format(run.logical_date));
  const isDaily = dates.every((date) => date.slice(11) === dates[0].slice(11));
  const cells = [];
  for (let at = 0; at < dates.length; at += RUNS_PER_LABEL) {
    const span = Math.min(RUNS_PER_LABEL, dates.length - at);
    const label = isDaily ? dates[at].slice(0, 10) : dates[at].slice(5, 16);
    cells.push(html("td", { colspan: span }, html("span", {}, (span > 3 || !at) && label)));
  }
  return html("tr", { class: "dates", "aria-hidden": "true" }, html("th"), cells);
}

function drawGridRow(dag, task) {
  const cells = dag.runs.map((run) => {
    const state = (task ? run.runTasks.get(task) : run)?.state;
    return html("td", {
      class: state && stateClass(state),
      title: `${task ?? "run"} #${run.id}: ${state ? stateWords(state) : "not in this run"}`,
    }, state && stateSign(state));
  });
  return html("tr", { class: !task && "whole" },
    html("th", { scope: "row", title: task }, task ?? "whole run"), cells);
}

function drawLegend(dag) {
  const states = new Set();
  for (const run of dag.runs) {
    states.add(run.state);
    for (const runTask of run.runTasks.values()) states.add(runTask.state);
  }
  return html("p", { class: "legend" }, [...states].sort().map(badge));
}

// `select(run, task)` is to call show() in turn. A task of null is the whole run.
function makeGrid(dag, select) {
  const pageSize = Math.max(Math.floor(MOST_CELLS_DRAWN / dag.runs.length), 20);
  const tasks = [null, ...dag.tasks];
  let [column, row, firstRow] = [0, 0, -1];

  const body = html("tbody");
  const table = html("table", {
    class: "grid", role: "grid", tabindex: 0, "aria-label": "Runs by task",
    onclick: onClick,
  }, html("thead", {}, drawDateRow(dag)), body);
  const frame = html("div", { class: "frame", tabindex: -1 }, table);
  const pager = html("p", { class: "pager" });
  const range = html("span");
  const go = (toColumn, toRow) => select(
    dag.runs[clamp(toColumn, 0, dag.runs.length - 1)], tasks[clamp(toRow, 0, tasks.length - 1)]);
  const turn = (label, pages) => html("button", {
    type: "button", onclick: () => go(column, firstRow + 1 + pages * pageSize),
  }, label);
  if (dag.tasks.length > pageSize) replace(pager, turn("Previous", -1), turn("Next", 1), range);

  function onClick({ target }) {
    const line = target.closest("tbody tr");
    if (line) {
      go(target.cellIndex ? target.cellIndex - 1 : column,
        line.sectionRowIndex && firstRow + line.sectionRowIndex);
    }
  }

  function onKey(event) {
    const place = {
      ArrowLeft: [column - 1, row], ArrowRight: [column + 1, row],
      ArrowUp: [column, row - 1], ArrowDown: [column, row + 1],
      PageUp: [column, row - 10], PageDown: [column, row + 10],
      Home: [0, row], End: [Infinity, row],
    }[event.key];
    if (!place || event.target !== table) return;
    event.preventDefault();
    go(...place);
  }

  function showPage(first) {
    firstRow = first;
    const shown = dag.tasks.slice(first, first + pageSize);
    replace(body, [null, ...shown].map((task) => drawGridRow(dag, task)));
    range.textContent = `tasks ${first + 1} to ${first + shown.length} of ${dag.tasks.length}`;
  }

  function show(run, task) {
    [column, row] = [dag.runs.indexOf(run), tasks.indexOf(task)];
    const first = Math.floor(Math.max(row - 1, 0) / pageSize) * pageSize;
    if (first !== firstRow) showPage(first);
    for (const cell of body.querySelectorAll("[aria-selected]")) {
      cell.removeAttribute("aria-selected");
      cell.removeAttribute("id");
    }
    const line = body.rows[row && row - first];
    const cell = line.cells[column + 1];
    for (const other of body.rows) other.cells[column + 1].setAttribute("aria-selected", "false");
    line.cells[0].setAttribute("aria-selected", "false");
    cell.id = `cell-${column}-${row}`;
    cell.setAttribute("aria-selected", "true");
    cell.setAttribute("aria-label", cell.title);
    table.setAttribute("aria-activedescendant", cell.id);
    reveal(frame, cell, line.cells[0].offsetWidth, 24);
  }

  return { content: [frame, pager, drawLegend(dag)], table, show, onKey };
}
