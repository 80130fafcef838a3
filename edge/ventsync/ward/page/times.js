// Clock times, always in the ward's zone and never in the browser's.

import { WORDS, duration } from "./common.js";

function offsetFormat() {
  try {
    return new Intl.DateTimeFormat("en", { timeZone: WORDS.zone, timeZoneName: "longOffset" });
  } catch {
    return null; // this browser does not know the zone, so its present offset has to serve
  }
}
const OFFSET = offsetFormat();

/** How far the zone is ahead of UTC at that moment. */
export function zone_s(clock) {
  if (!OFFSET) return WORDS.zone_s;
  const [, sign, hours = 0, minutes = 0] = OFFSET.format(clock * 1000).match(/GMT([+−-])(\d+):(\d+)/) ?? [];
  return (sign === "+" ? 60 : -60) * (60 * hours + Number(minutes));
}

/** The moment at which the zone's clocks read `shown_s`. */
export const fromZone = (shown_s) => (Number.isFinite(shown_s) ? shown_s - zone_s(shown_s - zone_s(shown_s)) : NaN);

/** The zone as a report names it. */
export function zoneText(clock) {
  const offset_s = zone_s(clock);
  const size = new Date(Math.abs(offset_s) * 1000).toISOString().slice(11, 16);
  return offset_s ? `UTC${offset_s > 0 ? "+" : "-"}${size}` : "UTC";
}

const TIME = { hour: "2-digit", minute: "2-digit", hourCycle: "h23", timeZone: "UTC" };
const FORMATS = {
  minute: new Intl.DateTimeFormat(undefined, TIME),
  second: new Intl.DateTimeFormat(undefined, { ...TIME, second: "2-digit" }),
  day: new Intl.DateTimeFormat(undefined, { ...TIME, day: "numeric", month: "short" }),
};
export const clockText = (clock, form) => FORMATS[form].format((clock + zone_s(clock)) * 1000);

// A recording's `clocks` are pairs: a signal time, and what to add to signal times from then on.
const startClock = (recording, holds) => recording.clocks?.findLast(holds)?.[1] ?? recording.start_clock;
export const clockOf = (recording, time_s) => time_s + startClock(recording, ([from_s]) => from_s <= time_s);
export const signalTime = (recording, clock) => clock - startClock(recording, ([from_s, start]) => from_s + start <= clock);

/** A time in a recording: by the clock where that is known, or else since its start. */
export function timeText(recording, time_s, form) {
  return recording.start_clock === null ? `+${duration(time_s)}` : clockText(clockOf(recording, time_s), form);
}
