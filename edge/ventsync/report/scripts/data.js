// The recording: what payload.py wrote, and ways to look things up in it.
import { countBefore } from "./spans.js";
import { unpackRows } from "./unpack.js";

export const report = JSON.parse(document.getElementById("report-data").textContent);
export const kinds = report.kinds;
export let breaths = [];
const eventsByMethod = new Map();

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

export const breathBefore = (breath) => breathAt(breath.start_s - 0.01);
