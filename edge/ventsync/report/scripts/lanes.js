// The rows of marks above the curves: each method's events, and the reader's labels.
import { eventsBetween, kinds, report } from "./data.js";
import { byId, element, fill, glyph } from "./dom.js";
import { momentText } from "./format.js";
import { allLabels, decisionOn, flaggedEvent, markedStretches } from "./labels.js";
import { choose } from "./navigation.js";
import { onChange, state } from "./state.js";
import { REVIEWED } from "./truth_csv.js";

const MARK_PX = 44;
const SHAPE_PX = 14;
const MOST_ROWS = 3;
const AXES_PX = 48; // of a chart, beside its plotting area
const rowsByLane = new Map();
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

/** Each mark's row: the lowest in which it is `room` clear of the one before. */
function rowsOf(marks, room) {
  const reached = [];
  return marks.map(({ time }) => {
    const at = shareOfView(time);
    const free = reached.findIndex((last) => at - last >= room);
    const row = free < 0 ? reached.length : free;
    reached[row] = at;
    return row;
  });
}

/** Marks that would collide are stacked; where even that fails, they show their shapes alone. */
function lane(name, marks, bands = []) {
  const width = byId("wave-charts").querySelector(".chart-plot").clientWidth - AXES_PX;
  const spacious = rowsOf(marks, MARK_PX / width);
  const crowded = spacious.some((row) => row >= MOST_ROWS);
  const rows = crowded ? rowsOf(marks, SHAPE_PX / width).map((row) => row % MOST_ROWS) : spacious;
  marks.forEach(({ button }, place) => button.style.setProperty("--row", rows[place]));
  const track = element(
    "div.track",
    bands,
    marks.map((each) => each.button),
  );
  track.classList.toggle("crowded", crowded);
  // A lane never shrinks again, or the curves would jump up and down as the view moves.
  rowsByLane.set(name, Math.max(rowsByLane.get(name) ?? 1, ...rows.map((row) => row + 1)));
  track.style.setProperty("--rows", rowsByLane.get(name));
  const heading = element("div.chart-name", element(name === state.method ? "b" : "span", name));
  return element("div.chart-row.lane", heading, element("div", track));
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
  return lane(method, marks);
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
    ...report.stops.map(
      ({ start_s, end_s }) => start_s < end_s && band("div.sampled", [start_s, end_s]),
    ),
    ...markedStretches().map((span) => band("div.reviewed", span, "reviewed")),
    ...inView.map((label) => band(`div.extent.${label.type}`, [label.start_s, label.end_s])),
  ];
  const made = lane(
    "Your labels",
    marks.sort((a, b) => a.time - b.time),
    bands,
  );
  made.classList.toggle("screen-only", !marks.length && !bands.some(Boolean));
  return made;
}

export function showLanes() {
  const redraw = () => {
    const methods = state.allMethods || report.blind ? report.methods : [state.method];
    fill(byId("lanes"), labelLane(), methods.map(methodLane));
  };
  onChange(redraw);
  window.addEventListener("resize", redraw);
}
