// The chart of a whole recording, on which the period of a report is chosen.

import { API, PAGE, byId, conditionLook, duration, element, getJson, recordingUrl, trendPaths } from "./common.js";
import { clockOf, fromZone, signalTime, timeText, zone_s } from "./times.js";

const [LEFT, RIGHT, TOP, BOTTOM, LANE] = [40, 10, 12, 22, 8];
const TICKS_S = [30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, 86400, 604800, 2592000];
const DEFAULT_S = 3600;

const chart = byId("trend");
let bed, recordings, recording, trend;
let picked; // the recording that the user chose; without one, the newest is shown
let choice; // { last_s } follows the recording's end, and { start_s, end_s } stays
let dragStart_s = null;

export function resetPeriod() {
  [bed, recordings, recording, trend, picked, choice] = [null, [], null, null, null, { last_s: DEFAULT_S }];
  byId("period").hidden = true;
}

/** A report never spans two recordings: they may be of two patients. */
export function reportUrl(name, { recording: id }, start_s, end_s, what = "report") {
  return `${recordingUrl(API, name, id)}/${what}?start_s=${Math.floor(start_s)}&end_s=${Math.ceil(end_s)}`;
}

export const recordingWords = (each) =>
  `${each.start_clock === null ? "Time unknown" : timeText(each, each.first_s, "day")} · ${duration(each.last_s - each.first_s)}`;

export async function showPeriod(name, stored) {
  [bed, recordings] = [name, stored];
  const wanted = stored.find((each) => each.recording === picked) ?? stored[0];
  if (!wanted) return resetPeriod();
  const fetched = await getJson(`${recordingUrl(PAGE, name, wanted.recording)}/trend`);
  if (recordings !== stored) return;
  if (recording && recording.recording !== wanted.recording) choice = { last_s: DEFAULT_S };
  [recording, trend] = [{ ...wanted, clocks: fetched.clocks }, fetched];
  const select = byId("recording");
  if (document.activeElement !== select) {
    select.replaceChildren(...stored.map((each) => element("option", recordingWords(each), { value: each.recording })));
    select.value = wanted.recording;
  }
  byId("period").hidden = false;
  draw();
}

function chosen() {
  const { first_s, last_s } = recording;
  if (choice.last_s) return [Math.max(first_s, last_s - choice.last_s), last_s];
  return [Math.max(first_s, choice.start_s), Math.min(last_s, choice.end_s)];
}

function add(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.textContent = text;
  chart.append(node);
}

const span_s = () => Math.max(1, recording.last_s - recording.first_s);
const plotWidth = () => chart.clientWidth - LEFT - RIGHT;
const within = (time_s) => Math.min(recording.last_s, Math.max(recording.first_s, time_s));
const x = (time_s) => LEFT + (plotWidth() * (within(time_s) - recording.first_s)) / span_s();

function drawTimes(bottom) {
  const step_s = TICKS_S.find((each) => (each / span_s()) * plotWidth() > 110) ?? span_s();
  const form = span_s() > 86400 ? "day" : step_s < 60 ? "second" : "minute";
  // How far a time is from the nearest round one on the clock, which drifts against the signal.
  const past_s = (time_s) => {
    const clock = clockOf(recording, time_s);
    const shown_s = recording.start_clock === null ? time_s : clock + zone_s(clock);
    return shown_s - Math.round(shown_s / step_s) * step_s;
  };
  for (let near_s = recording.first_s; near_s <= recording.last_s + step_s; near_s += step_s) {
    const time_s = near_s - past_s(near_s);
    if (time_s !== within(time_s)) continue;
    add("path", { class: "grid", d: `M${x(time_s)},${TOP}V${bottom}` });
    const anchor = x(time_s) > LEFT + plotWidth() - 30 ? "end" : "middle";
    add("text", { x: x(time_s), y: chart.clientHeight - 6, "text-anchor": anchor }, timeText(recording, time_s + 0.01, form));
  }
}

function draw() {
  if (!recording) return;
  chart.replaceChildren();
  const bottom = chart.clientHeight - BOTTOM - 2 * LANE;
  const limit = recording.threshold_percent;
  const top = 10 * Math.ceil((1.05 * Math.max(19, limit ?? 0, ...trend.ai_percent)) / 10);
  const y = (value) => bottom - ((bottom - TOP) * value) / top;
  drawTimes(bottom);
  const crowded = limit && Math.min(y(0) - y(limit), y(limit) - y(top)) < 12;
  for (const level of new Set([0, top, limit ?? 0])) {
    add("path", { class: level === limit ? "limit" : "grid", d: `M${LEFT},${y(level)}h${plotWidth()}` });
    if (level === limit || !crowded || Math.abs(y(level) - y(limit)) >= 12) {
      add("text", { x: LEFT - 6, y: y(level) + 4, "text-anchor": "end" }, `${level}%`);
    }
  }
  for (const episode of [...recording.episodes].reverse()) {
    const look = conditionLook(episode.condition);
    const [from, to] = [x(episode.start_s ?? 0), x(episode.end_s ?? Infinity)];
    const lane = bottom + 3 + (look === "medium" ? 0 : LANE);
    add("rect", { class: "episode", "data-look": look, x: from, y: lane, width: Math.max(2, to - from), height: LANE - 2 });
  }
  const [start_s, end_s] = chosen();
  add("rect", { class: "chosen", x: x(start_s), y: TOP, width: Math.max(0, x(end_s) - x(start_s)), height: bottom - TOP });
  const middle = (i) => x(trend.start_s + (i + 0.5) * trend.step_s);
  add("path", { class: "curve", d: trendPaths(trend.ai_percent, middle, y).curve });
  showControls(start_s, end_s);
}

function showControls(start_s, end_s) {
  for (const [id, time_s] of [["from", choice.start_s ?? start_s], ["to", choice.end_s ?? end_s]]) {
    const clock = clockOf(recording, time_s);
    byId(id).parentElement.hidden = recording.start_clock === null;
    if (document.activeElement === byId(id)) continue;
    byId(id).value = new Date((clock + zone_s(clock)) * 1000).toISOString().slice(0, 19);
  }
  for (const button of byId("presets").children) {
    button.setAttribute("aria-pressed", String(Number(button.dataset.s) === choice.last_s));
  }
  for (const [id, what] of [["report", "report"], ["events-csv", "events.csv"]]) {
    if (end_s > start_s) byId(id).href = reportUrl(bed, recording, start_s, end_s, what);
    else byId(id).removeAttribute("href");
  }
}

function choose(next) {
  choice = next;
  draw();
}

const pointed_s = (event) =>
  within(recording.first_s + ((event.clientX - chart.getBoundingClientRect().left - LEFT) / plotWidth()) * span_s());

chart.addEventListener("pointerdown", (event) => {
  dragStart_s = pointed_s(event);
  chart.setPointerCapture(event.pointerId);
});
chart.addEventListener("pointermove", (event) => {
  if (dragStart_s === null || Math.abs(x(pointed_s(event)) - x(dragStart_s)) < 4) return;
  const ends = [dragStart_s, pointed_s(event)];
  choose({ start_s: Math.min(...ends), end_s: Math.max(...ends) });
});
chart.addEventListener("lostpointercapture", () => (dragStart_s = null));
byId("presets").addEventListener("click", ({ target }) => {
  if (target.dataset.s) choose({ last_s: Number(target.dataset.s) });
});
for (const id of ["from", "to"]) {
  byId(id).addEventListener("change", () => {
    const typed_s = (each) => signalTime(recording, fromZone(Date.parse(`${byId(each).value}Z`) / 1000));
    const [start_s, end_s] = [typed_s("from"), typed_s("to")];
    if (Number.isFinite(start_s + end_s)) choose({ start_s, end_s });
  });
}
byId("recording").addEventListener("change", ({ target }) => {
  picked = target.value;
  showPeriod(bed, [...recordings]);
});
addEventListener("resize", draw);
