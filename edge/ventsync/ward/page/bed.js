// One bed opened: its readings, live waveforms, period and alarm history.

import { beds, describe, serverClock, since_s, stamp } from "./beds.js";
import { API, FROM_PAGE, PAGE, bedUrl, byId, duration, element, getJson, recordingUrl, repeat, setText, typeWords } from "./common.js";
import { showHistory } from "./history.js";
import { resetPeriod, showPeriod } from "./period.js";
import { Waves } from "./waves.js";

const LIVE_MS = 300;
const HISTORY_MS = 3000;
const RECENT_LASTS_S = 10;
const CATCHING_UP_BYTES = 4096;

let name = null;
let waves = null;
let recent = null; // the medians and settings, with their recording and when they were asked for
let stored = []; // the recordings, with their alarms
let stops = [];

async function pollLive(mine) {
  const bed = beds.get(name);
  if (!bed?.recording) return;
  const after_s = mine.follow(bed.recording);
  const asked = stamp();
  const live = await getJson(`${recordingUrl(PAGE, name, bed.recording)}/live?after_s=${after_s}`);
  if (mine !== waves) return;
  mine.add(live.chunks, live.events);
  recent = { ...live.readings, recording: bed.recording, asked };
}

async function pollHistory(mine) {
  const { bed, recordings } = await getJson(bedUrl(API, name));
  if (mine !== waves) return;
  stored = recordings;
  const now = beds.get(bed);
  const live = now && describe(now).status !== "stale" ? now.recording : null;
  showHistory(bed, recordings, live);
  await showPeriod(bed, recordings);
}

/** Opens a bed, or with null closes the one that is open. Nothing of the last bed stays. */
export function openBed(bed) {
  for (const stop of stops) stop();
  [name, waves, recent, stored, stops] = [bed, null, null, [], []];
  byId("bed").hidden = bed === null;
  if (bed === null) return;
  setText(byId("bed-name"), bed);
  byId("freeze").setAttribute("aria-pressed", "false");
  resetPeriod();
  showHistory(bed, null, null);
  const mine = (waves = new Waves(byId("waves")));
  stops = [
    () => mine.stop(),
    repeat(() => pollLive(mine), LIVE_MS),
    repeat(() => pollHistory(mine), HISTORY_MS),
  ];
  byId("bed").focus();
}

/** How long the most urgent alarm has lasted by the history, for a bed that does not say. */
function alarmLasted_s(bed) {
  if (!bed.conditions.length || bed.alarm_s) return null;
  const { episodes = [] } = stored.find((each) => each.recording === bed.recording) ?? {};
  // With rows still to arrive, the open episode may be one that ended long ago.
  if (bed.behind_bytes > CATCHING_UP_BYTES) return null;
  const episode = episodes.find((each) => each.condition === bed.conditions[0]);
  if (!episode || episode.end_s !== null || episode.start_s === null) return null;
  // Signal time stands still while no samples come.
  return bed.link === "ok" || episode.clock === null ? bed.time_s - episode.start_s : serverClock() - episode.clock;
}

function showReadings(bed, view) {
  const judged = view.ai !== null;
  const live = view.status !== "stale" && bed.link === "ok" && recent?.recording === bed.recording;
  const last = live && since_s(recent.asked) < RECENT_LASTS_S ? recent : null;
  const amount = (value, digits, unit) =>
    Number.isFinite(parseFloat(value)) ? `${parseFloat(value).toFixed(digits)}${unit}` : "–";
  const readings = [
    ["Asynchrony index", amount(view.ai, 1, "%")],
    ["Dominant type", (judged && typeWords(bed.dominant_type)) || "–"],
    ["Timing index", amount(judged && bed.timing_percent, 1, "%")],
    ["Mode", last?.mode || "–"],
    ["Rate", amount(last?.rate_per_min, 0, "/min")],
    ["Tidal volume", amount(last?.tvi_ml, 0, " mL")],
    ["Peak pressure", amount(last?.pip_cmh2o, 0, " cmH₂O")],
    ["PEEP", amount(last?.peep_cmh2o, 0, " cmH₂O")],
    ["Effort, estimated", amount(last?.effort_cmh2o, 0, " cmH₂O")],
  ];
  setText(byId("basis"), last?.rate_per_min ? `From ${last.breaths} breaths of the last minute. Volume, pressures and effort are their medians.` : "");
  setText(byId("settings"), last?.settings.length ? `Set on the ventilator: ${last.settings.join(" · ")}` : "");
  const list = byId("readings");
  readings.forEach(([label, value], i) => {
    if (!list.children[i]) list.appendChild(element("div")).append(element("dt", label), element("dd"));
    setText(list.children[i].lastChild, value);
  });
}

export function showBed() {
  if (name === null) return;
  const bed = beds.get(name);
  const view = bed ? describe(bed) : { status: "stale", look: "stale", full: "Not heard", ai: null };
  byId("bed-status").dataset.look = view.look;
  const lasted_s = view.status === "stale" ? null : alarmLasted_s(bed);
  setText(byId("bed-status"), lasted_s === null ? view.full : `${view.full} · ${duration(lasted_s)}`);
  byId("put-away").hidden = view.status !== "stale" || !bed || bed.put_away;
  showReadings(bed, view);
  const behind = bed?.behind_bytes > CATCHING_UP_BYTES;
  setText(byId("behind"), behind ? `${Math.ceil(bed.behind_bytes / 1000)} kB of this bed's log have yet to arrive.` : "");
  const live = view.status !== "stale" && waves.flowing;
  byId("waves").classList.toggle("old", !live && !waves.frozen);
  byId("waves-note").hidden = live || waves.frozen;
}

byId("freeze").addEventListener("click", ({ target }) => {
  waves.frozen = !waves.frozen;
  target.setAttribute("aria-pressed", String(waves.frozen));
});
byId("put-away").addEventListener("click", async () => {
  const response = await fetch(`${bedUrl(PAGE, name)}/put-away`, { method: "POST", headers: FROM_PAGE });
  if (response.ok) location.hash = "";
});
