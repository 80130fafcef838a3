// Times and numbers in words, as times.py writes them.
import { report } from "./data.js";

const DAY_S = 86400;
const TICK_STEPS_S = [
  ...[0.2, 0.5, 1, 2, 5, 10, 15, 30],
  ...[1, 2, 5, 10, 15, 30].map((minutes) => minutes * 60),
  ...[1, 2, 3, 6, 12].map((hours) => hours * 3600),
  ...[1, 2, 7, 14, 28, 91, 364].map((days) => days * DAY_S),
];
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const clockKnown = report.clock_zero_s !== null;
const clockZero = report.clock_zero_s ?? 0;
const dayOf = (time) => Math.floor((time + clockZero) / DAY_S);
const twoDigits = (count) => String(count).padStart(2, "0");

function dateText(time) {
  const date = new Date((time + clockZero) * 1000);
  return `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
}

export function timeText(time, tenths = false) {
  const ticks =
    Math.floor((time + clockZero) * 10 + 0.001) -
    (clockKnown ? dayOf(time + 1e-4) * DAY_S * 10 : 0);
  const seconds = Math.floor(ticks / 10);
  const hours = Math.floor(seconds / 3600);
  const rest = `${twoDigits(Math.floor(seconds / 60) % 60)}:${twoDigits(seconds % 60)}`;
  return `${clockKnown ? twoDigits(hours) : hours}:${rest}${tenths ? `.${ticks % 10}` : ""}`;
}

/** The time, with its day if the period has more than one. */
export function momentText(time, tenths = false) {
  const dated = clockKnown && dayOf(report.start_s) !== dayOf(report.end_s);
  return (dated ? `${dateText(time)} ` : "") + timeText(time, tenths);
}

export function durationText(seconds) {
  if (seconds < 10) return `${+seconds.toFixed(1)} s`;
  const [count, units] = seconds < 600 ? [seconds, ["min", "s"]] : [seconds / 60, ["h", "min"]];
  const parts = [Math.floor(Math.round(count) / 60), Math.round(count) % 60];
  return parts.flatMap((part, place) => (part ? `${part} ${units[place]}` : [])).join(" ");
}

export const numberText = (value, decimals = 0) =>
  Number.isFinite(value)
    ? value
        .toFixed(decimals)
        .replace(/^-(?=[0.]*$)/, "")
        .replace("-", "−")
    : "–";

export const countText = (count, noun) =>
  `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

const tickStep = (from, to, width) =>
  TICK_STEPS_S.find((step) => (step * width) / (to - from) >= 78) ?? TICK_STEPS_S.at(-1);

/** Round clock times for an axis of this many pixels. */
export function tickTimes(from, to, width) {
  const step = tickStep(from, to, width);
  const first = Math.ceil((from + clockZero) / step);
  const count = Math.floor((to + clockZero) / step) - first + 1;
  return Array.from({ length: count }, (_, place) => (first + place) * step - clockZero);
}

export function tickTexts(times, from, to, width) {
  const step = tickStep(from, to, width);
  return times.map((time) => {
    const text = timeText(time, step < 1);
    if (!clockKnown) return step >= 3600 ? `${Math.round(time / 3600)} h` : text;
    if (step < 60) return text;
    return text === "00:00:00" ? dateText(time + 1) : text.slice(0, -3);
  });
}
