// What the reader is looking at. Every part of the viewer redraws from this.
import { report } from "./data.js";

export const state = {
  view: [report.start_s, report.start_s + 1],
  method: report.method,
  stepType: "counted", // what Next and Previous visit: a type, "counted", "open", or "" for all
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
