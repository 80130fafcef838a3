// The rows of marks above the curves: each method's events, and the reader's labels.
import { eventsBetween, kinds, report } from "./data.js";
import { byId, element, fill, glyph } from "./dom.js";
import { momentText } from "./format.js";
import { allLabels, decisionOn, flaggedEvent, markedStretches } from "./labels.js";
import { choose } from "./navigation.js";
import { onChange, state } from "./state.js";
import { REVIEWED } from "./truth_csv.js";

const MARK_PX = 44;
const SIGNS = { confirmed: "✓", rejected: "✕", retyped: "↻" };

const shareOfView = (time) => (time - state.view[0]) / (state.view[1] - state.view[0]);

function band(selector, [start, end], words = "") {
  const made = element(selector, words);
  const [left, right] = [Math.max(shareOfView(start), 0), Math.min(shareOfView(end), 1)];
  Object.assign(made.style, { left: `${100 * left}%`, width: `${100 * (right - left)}%` });
  return left < right && made;
}

function mark(time, type, chosen, onClick, decision = "") {
  const button = element(
    "button.event-mark",
    glyph(type),
    element("span", kinds[type].code, SIGNS[decision]),
  );
  button.title = `${kinds[type].name} at ${momentText(time, true)}${decision && `, ${decision}`}`;
  Object.assign(button, {
    type: "button",
    tabIndex: -1,
    ariaLabel: button.title,
    ariaPressed: chosen,
  });
  if (decision) button.classList.add(decision);
  button.style.left = `${100 * shareOfView(time)}%`;
  button.addEventListener("click", onClick);
  return { time, button };
}

/** Marks that would collide take a second row; a crowded lane shows their shapes alone. */
function lane(name, marks, bands = []) {
  const width = byId("wave-charts").querySelector(".u-over").clientWidth || 600;
  const crowded = marks.length * MARK_PX > 1.3 * width;
  const room = (crowded ? 14 : MARK_PX) / width;
  const reached = [-Infinity, -Infinity];
  for (const { time, button } of marks) {
    const at = shareOfView(time);
    const row = at - reached[0] < room && reached[1] < reached[0] ? 1 : 0;
    button.classList.toggle("raised", row === 1);
    reached[row] = at;
  }
  const track = element(
    "div.track",
    bands,
    marks.map((each) => each.button),
  );
  track.classList.toggle("crowded", crowded);
  return element("div.chart-row.lane", element("div.chart-name", name), element("div", track));
}

function methodLane(method) {
  const marks = eventsBetween(method, ...state.view).map((event) => {
    const onClick = () => choose(event.time_s, { event, method });
    return mark(
      event.time_s,
      event.type,
      event === state.event,
      onClick,
      decisionOn(event)?.decision,
    );
  });
  const made = lane(element(method === state.method ? "b" : "span", method), marks);
  // Room for the second row beforehand keeps the curves from jumping as the view moves.
  made.classList.toggle("tall", method === state.method);
  return made;
}

function labelLane() {
  const [from, to] = state.view;
  const inView = allLabels().filter(
    (each) => each.type !== REVIEWED && each.end_s >= from && each.start_s <= to,
  );
  const marks = inView.map((label) => {
    const time = (Math.max(label.start_s, from) + Math.min(label.end_s, to)) / 2;
    const event = flaggedEvent(label, state.method);
    const chosen = event ? event === state.event : label === state.label;
    return mark(time, label.type, chosen, () => choose(time, event ? { event } : { label }));
  });
  const bands = [
    ...markedStretches().map((span) => band("div.reviewed", span, "reviewed")),
    ...inView.map((label) => band(`div.extent.${label.type}`, [label.start_s, label.end_s])),
  ];
  const made = lane(
    element("span", "Your labels"),
    marks.sort((a, b) => a.time - b.time),
    bands,
  );
  made.classList.add("labels");
  made.classList.toggle("tall", allLabels().length > 0);
  made.classList.toggle("screen-only", !marks.length && !bands.some(Boolean));
  return made;
}

export function showLanes() {
  onChange(() => {
    const methods = state.allMethods ? report.methods : [state.method];
    fill(byId("lanes"), labelLane(), methods.map(methodLane));
  });
}
