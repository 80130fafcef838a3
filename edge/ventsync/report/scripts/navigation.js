// Moves the view: to a time, from event to event, and by zooming and panning.
import { eventTime, eventsBetween, eventsOf, report } from "./data.js";
import { isOpen } from "./labels.js";
import { clamp, countBefore } from "./spans.js";
import { change, state } from "./state.js";

const LEAST_VIEW_S = 2;
const MOST_VIEW_S = 600;
const USUAL_VIEW_S = 20;
const MARGIN_S = 2; // around a random stretch, so that a breath on its edge can be judged

const viewLength = () => state.view[1] - state.view[0];

function viewFrom(start, length) {
  const period = Math.max(report.end_s - report.start_s, LEAST_VIEW_S);
  length = Math.min(length, period);
  start = clamp(start, report.start_s, report.start_s + period - length);
  return [start, start + length];
}

export const panTo = (start) => change({ view: viewFrom(start, viewLength()) });

export const pan = (share) => panTo(state.view[0] + share * viewLength());

/** Keeps the time `about` where it is on the screen. */
export function zoom(factor, about = state.point) {
  const [from, to] = state.view;
  if (about < from || about > to) about = (from + to) / 2;
  const length = clamp(viewLength() * factor, LEAST_VIEW_S, MOST_VIEW_S);
  change({ view: viewFrom(about - ((about - from) * length) / viewLength(), length) });
}

export const choose = (point, chosen = {}) =>
  change({ point, event: null, label: null, stretch: null, ...chosen });

function centreOn(time, event = null, length = viewLength()) {
  choose(time, { event, view: viewFrom(time - length / 2, length) });
}

/** Goes to a time, or to the nearest event within `reach` seconds of it. */
export function goTo(time, reach = 0.01, type = "") {
  const away = (event) => Math.abs(event.time_s - time) - event.counted * 1e-4;
  const [event] = eventsBetween(state.method, time - reach, time + reach)
    .filter((each) => !type || each.type === type)
    .sort((a, b) => away(a) - away(b));
  centreOn(event?.time_s ?? time, event);
}

const stops = () => report.stops.filter(({ method }) => !method || method === state.method);

function visit(stop) {
  const { start_s, end_s } = (state.stop = stop);
  if (start_s === end_s) goTo(start_s);
  else choose(start_s, { view: viewFrom(start_s - MARGIN_S, end_s - start_s + 2 * MARGIN_S) });
}

/** Goes where the page's address says, as in report.html#t=12.5&method=chen. */
function followAddress() {
  const asked = new URLSearchParams(location.hash.slice(1));
  const time = Number.parseFloat(asked.get("t"));
  if (!Number.isFinite(time)) return false;
  if (report.methods.includes(asked.get("method"))) state.method = asked.get("method");
  const here = stops().filter((stop) => Math.abs(stop.start_s - time) < 0.001);
  const stop = here.find(({ method }) => method === (asked.get("method") ?? "")) ?? here[0];
  if (stop) visit(stop);
  else goTo(clamp(time, report.start_s, report.end_s));
  document.getElementById("waveforms").scrollIntoView();
  return true;
}

export function startAt(time) {
  state.view = viewFrom(time, USUAL_VIEW_S);
  window.addEventListener("hashchange", followAddress);
  if (followAddress()) return;
  if (stops().length) visit(stops()[0]);
  else goTo(time);
}

/** The events that Next and Previous visit. The chosen one stays among them once labelled. */
export function steps() {
  if (state.stepType === "stops") return stops();
  const events = eventsOf(state.method);
  if (!state.stepType) return events;
  const wanted = {
    open: (event) => isOpen(event) || event === state.event,
    counted: (event) => event.counted,
  };
  return events.filter(wanted[state.stepType] ?? ((event) => event.type === state.stepType));
}

/** The next event (1) or the previous (-1), from the chosen one or else from what is in view. */
export function neighbour(direction, events = steps()) {
  if (state.stepType === "stops") return events[events.indexOf(state.stop) + direction];
  const [from, to] = state.view;
  const inView = from <= state.point && state.point <= to;
  const place = inView ? events.indexOf(state.event) : -1;
  if (place >= 0) return events[place + direction];
  const before = countBefore(events, inView ? state.point : direction > 0 ? from : to, eventTime);
  return events[direction > 0 ? before : before - 1];
}

export function step(direction) {
  const event = neighbour(direction);
  if (event && state.stepType === "stops") visit(event);
  else if (event) centreOn(event.time_s, event);
}
