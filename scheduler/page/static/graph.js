// The graph of tasks, from left to right.
"use strict";

const MOST_NODES = 500;
const NODE = {
  height: 38, gapX: 32, gapY: 10, shortestName: 11, longestName: 28, letter: 7.3, padding: 38,
};

const shortName = (name) =>
  name.length > NODE.longestName ? `${name.slice(0, 13)}…${name.slice(-14)}` : name;

// Puts each task one layer after its last parent. An edge that skips layers gets a thin node in
// each, shared by all edges from that parent, so that it passes behind no task.
function assignLayers(graph) {
  const layers = [];
  const nodes = [];
  const add = (node) => {
    (layers[node.layer] ??= []).push(node);
    return node;
  };
  const extend = (node, layer) => {
    while (node.layer < layer)
      node = node.onward ??= add({ layer: node.layer + 1, parents: [node], height: 0 });
    return node;
  };
  for (const task of graph) {
    const layer = task.parents.reduce((most, at) => Math.max(most, nodes[at].layer + 1), 0);
    const parents = task.parents.map((at) => extend(nodes[at], layer - 1));
    nodes.push(add({ task, layer, parents, height: NODE.height }));
  }
  return layers;
}

// Each node goes as near to the mean height of its parents as its neighbours allow.
function placeLayer(layer, x) {
  const names = layer.map(({ task }) => shortName(task?.name ?? ""));
  const letters = Math.max(...names.map((name) => name.length), NODE.shortestName);
  const width = letters * NODE.letter + NODE.padding;
  for (const node of layer)
    node.wish = node.parents.reduce((sum, { y }) => sum + y / node.parents.length, 0);
  layer.sort((a, b) => a.wish - b.wish);
  let floor = -Infinity;
  for (const node of layer) {
    Object.assign(node, { x, width, y: Math.max(node.wish, floor + node.height / 2) });
    floor = node.y + node.height / 2 + NODE.gapY;
  }
  const drift = layer.reduce((sum, node) => sum + (node.y - node.wish) / layer.length, 0);
  for (const node of layer) node.y -= drift;
  return x + width + NODE.gapX;
}

function drawEdge(from, to) {
  const [start, middle] = [from.x + from.width, to.x - NODE.gapX / 2];
  const end = to.task ? "m-5 -3l5 3l-5 3" : `h${to.width}`;
  return svg("path", {
    class: "edge",
    d: `M${start} ${from.y}C${middle} ${from.y} ${middle} ${to.y} ${to.x} ${to.y}${end}`,
  });
}

function drawNode({ task, x, y, width }, runTask, isChosen, choose) {
  const state = runTask?.state;
  const length =
    runTask?.hasItems ? quantity(runTask.size, "item") : formatDuration(elapsed(runTask));
  const words = state ? stateWords(state) : "not run";
  return svg("g", {
    class: `node ${stateClass(state)}${isChosen ? " chosen" : ""}`,
    transform: `translate(${x} ${y - NODE.height / 2})`, onclick: () => choose(task.name),
  },
  svg("title", {}, joined(task.name, words, length, task.description)),
  svg("rect", { width, height: NODE.height, rx: 6 }),
  svg("text", { x: 14, y: 24, class: "sign" }, state && stateSign(state)),
  svg("text", { x: 28, y: 16, class: "name" }, shortName(task.name)),
  svg("text", { x: 28, y: 30, class: "small" }, length || words));
}

function drawGraph(graph, runTasks, chosen, choose) {
  if (!graph.length || graph.length > MOST_NODES) {
    return html("p", { class: "empty" }, graph.length
      ? `A graph of more than ${MOST_NODES} tasks is not drawn here. Try rota graph.`
      : "The definition of this run could not be read.");
  }
  const layers = assignLayers(graph);
  const width = layers.reduce((x, layer) => placeLayer(layer, x), 3) - NODE.gapX + 3;
  const nodes = layers.flat();
  const top = nodes.reduce((least, { y }) => Math.min(least, y), 0) - NODE.height / 2 - 3;
  const height = nodes.reduce((most, { y }) => Math.max(most, y), 0) + NODE.height / 2 + 3 - top;
  return svg("svg", {
    class: "graph", viewBox: `0 ${top} ${width} ${height}`, role: "img",
    style: `width: clamp(${width * 0.8}px, 100%, ${width}px)`,
    "aria-label": "The tasks and their dependencies. The grid has the same states.",
  },
  nodes.map((node) => node.parents.map((parent) => drawEdge(parent, node))),
  nodes.map((node) => node.task &&
    drawNode(node, runTasks.get(node.task.name), node.task.name === chosen, choose)));
}
