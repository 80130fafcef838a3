// What the reader is looking at. Every part of the viewer redraws from this.
import { report } from "./data.js";

export const state = {
  view: [report.start_s, report.start_s + 1],
  method: report.method,
  // What Next and Previous visit: the page's "stops", or events: a type, "counted", "open" or "".
  stepType: report.stops.length ? "stops" : "counted",
  stop: null, // the stop that was visited last
  allMethods: false,
  point: report.start_s, // the chosen moment, which chooses the breath
  event: null, // the chosen event,
  label: null, // or the chosen label that was added by hand
  stretch: null, // the selected [start, end]
  selecting: false, // whether dragging selects rather than pans
};

const listeners = [];

export const onChange = (listener) => listeners.push(listener);

export function change(changes = {}) {
  Object.assign(state, changes);
  for (const listener of listeners) listener();
}
