// The recording: what payload.py wrote, and ways to look things up in it.
import { countBefore } from "./spans.js";
import { unpackRows } from "./unpack.js";

export const report = JSON.parse(document.getElementById("report-data").textContent);
export const kinds = report.kinds;
export let breaths = [];
const eventsByMethod = new Map();
const STACKED_TE_S = 0.5;
// With a leak, a long run of short breaths would add up gas that the patient never held.
const MOST_STACKED = 3;

export async function loadTables() {
  const [breathRows, eventRows] = await Promise.all(
    [report.breaths, report.events].map(unpackRows),
  );
  breaths = breathRows;
  breaths.forEach((breath, place) => {
    breath.cycling_s = breath.start_s + (breath.ti_s || 0);
    const next_s = breaths[place + 1]?.start_s ?? Infinity;
    breath.end_s = Math.min(breath.cycling_s + (breath.te_s || 0), next_s);
  });
  for (const event of eventRows) {
    if (!eventsByMethod.has(event.method)) eventsByMethod.set(event.method, []);
    eventsByMethod.get(event.method).push(event);
  }
  breaths.forEach((breath, place) => {
    const before = breaths[place - 1];
    const stacked = before && before.stack.length < MOST_STACKED && isStacked(before, breath);
    breath.stack = stacked ? before.stack : [];
    breath.stack.push(breath);
  });
}

/** Whether a breath came on top of the gas of the one before. */
function isStacked(before, breath) {
  if (breath.start_s - before.end_s > 0.002) return false;
  const atStart = eventsBetween(report.method, breath.start_s - 0.002, breath.start_s + 0.002);
  const unemptied = before.te_s < STACKED_TE_S && before.tve_ml < before.tvi_ml / 2;
  return unemptied || atStart.some((event) => event.type === "double_trigger");
}

export const eventTime = (event) => event.time_s;
const breathStart = (breath) => breath.start_s;

export const eventsOf = (method) => eventsByMethod.get(method) ?? [];

export function eventsBetween(method, from, to) {
  const events = eventsOf(method);
  return events.slice(countBefore(events, from, eventTime), countBefore(events, to, eventTime));
}

export const breathsBetween = (from, to) =>
  breaths.slice(countBefore(breaths, from, breathStart), countBefore(breaths, to, breathStart));

/** The breath in progress at a time. The slack allows for times rounded to the millisecond. */
export function breathAt(time) {
  const breath = breaths[countBefore(breaths, time + 0.002, breathStart) - 1];
  return breath && time <= breath.end_s + 0.002 ? breath : undefined;
}

/** The breath before this one's stack. */
export const breathBefore = (breath) => breathAt(breath.stack[0].start_s - 0.01);
