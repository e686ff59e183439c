// Making elements and writing values for people. Data reaches the page only as text and attributes.
"use strict";

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) element.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) if (child) element.append(child);
  return element;
}

// Children may be nested lists. Those that are false, null or empty are left out.
const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function replace(element, ...children) {
  element.replaceChildren();
  fill(element, {}, children);
}

// Each state has a sign as well as a colour. A task's items show as the first that any is in.
const SIGNS = new Map([
  ["running", "►"], ["failed", "✕"], ["up_for_retry", "↻"], ["up_for_reschedule", "~"],
  ["rescheduled", "~"], ["queued", "…"], ["pending", "·"], ["cancelled", "■"],
  ["upstream_failed", "↑"], ["success", "✓"], ["skipped", "»"],
]);

const stateRank = (state) => [...SIGNS.keys()].indexOf(state);
const stateSign = (state) => SIGNS.get(state) ?? "?";
const stateClass = (state) => `is-${SIGNS.has(state) ? state : "unknown"}`;
const stateWords = (state) => state.replaceAll("_", " ");
const mark = (state) =>
  html("span", { class: `mark ${stateClass(state)}`, "aria-hidden": "true" }, stateSign(state));
const badge = (state) => html("span", { class: "badge" }, mark(state), stateWords(state));

const quantity = (count, one, many = `${one}s`) =>
  `${count.toLocaleString("en")} ${count === 1 ? one : many}`;
const joined = (...parts) => parts.filter(Boolean).join(" · ");
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

function formatDuration(ms) {
  if (ms == null) return "";
  if (ms < 1000) return `${Math.round(ms)}ms`;
  if (ms < 59950) return `${+(ms / 1000).toFixed(1)}s`;
  const seconds = Math.round(ms / 1000);
  const units = [[86400, "d"], [3600, "h"], [60, "m"], [1, "s"]];
  const at = units.findIndex(([size]) => seconds >= size);
  const [[large, largeName], [small, smallName]] = units.slice(at);
  const rest = Math.floor((seconds % large) / small);
  return `${Math.floor(seconds / large)}${largeName}${rest ? ` ${rest}${smallName}` : ""}`;
}

function formatRelative(time, now) {
  const length = formatDuration(Math.max(Math.round(Math.abs(time - now) / 1000), 1) * 1000);
  return time > now ? `in ${length}` : `${length.split(" ")[0]} ago`;
}

// Formats as "2026-03-09 05:00:00". A zone that the browser lacks gives way to UTC.
function makeClock(zone) {
  let format;
  try {
    format = new Intl.DateTimeFormat("sv-SE", {
      timeZone: zone, dateStyle: "short", timeStyle: "medium",
    });
  } catch {
    return makeClock("UTC");
  }
  return { zone: zone ?? format.resolvedOptions().timeZone, format: (time) => format.format(time) };
}

// Scrolls only `frame`, and only as far as it takes to clear what sticks to its edges.
function reveal(frame, element, left = 0, top = 0) {
  const outer = frame.getBoundingClientRect();
  const inner = element.getBoundingClientRect();
  const shift = (before, after) => (before < 0 ? before : Math.min(Math.max(after, 0), before));
  frame.scrollLeft += shift(inner.left - outer.left - left, inner.right - outer.right + 20);
  frame.scrollTop += shift(inner.top - outer.top - top, inner.bottom - outer.bottom + 20);
}

const hasModifier = (event) => event.ctrlKey || event.metaKey || event.altKey;
const keyHelp = (...pairs) =>
  html("p", { class: "keys" }, pairs.map(([key, what]) =>
    html("span", {}, html("kbd", {}, key), ` ${what}`)));
