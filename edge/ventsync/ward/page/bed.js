// One bed opened: its readings, live waveforms, period and alarm history.

import { beds, describe } from "./beds.js";
import { API, PAGE, bedUrl, byId, element, getJson, recordingUrl, repeat, setText, typeWords } from "./common.js";
import { showHistory } from "./history.js";
import { resetPeriod, showPeriod } from "./period.js";
import { Waves } from "./waves.js";

const LIVE_MS = 300;
const HISTORY_MS = 3000;
const CATCHING_UP_BYTES = 4096;

let name = null;
let waves = null;
let breath = null;
let stops = [];

async function pollLive(mine) {
  const bed = beds.get(name);
  if (!bed?.recording) return;
  const after_s = mine.follow(bed.recording);
  const live = await getJson(`${recordingUrl(PAGE, name, bed.recording)}/live?after_s=${after_s}`);
  if (mine !== waves) return;
  mine.add(live.chunks, live.events);
  breath = live.breath;
}

async function pollHistory(mine) {
  const { bed, recordings } = await getJson(bedUrl(API, name));
  if (mine !== waves) return;
  const now = beds.get(bed);
  const live = now && describe(now).status !== "stale" ? now.recording : null;
  showHistory(bed, recordings, live);
  await showPeriod(bed, recordings);
}

/** Opens a bed, or with null closes the one that is open. Nothing of the last bed stays. */
export function openBed(bed) {
  for (const stop of stops) stop();
  [name, waves, breath, stops] = [bed, null, null, []];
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

function showReadings(bed, view) {
  const judged = view.ai !== null;
  const last = view.status !== "stale" && bed.link === "ok" ? breath : null;
  const amount = (value, digits, unit) =>
    Number.isFinite(parseFloat(value)) ? `${parseFloat(value).toFixed(digits)}${unit}` : "–";
  const readings = [
    ["Asynchrony index", amount(view.ai, 1, "%")],
    ["Dominant type", (judged && typeWords(bed.dominant_type)) || "–"],
    ["Timing index", amount(judged && bed.timing_percent, 1, "%")],
    ["Tidal volume", amount(last?.tvi_ml, 0, " mL")],
    ["Peak pressure", amount(last?.pip_cmh2o, 0, " cmH₂O")],
    ["PEEP", amount(last?.peep_cmh2o, 0, " cmH₂O")],
  ];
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
  setText(byId("bed-status"), view.full);
  byId("put-away").hidden = view.status !== "stale" || !bed || bed.put_away;
  showReadings(bed, view);
  const behind = bed?.behind_bytes > CATCHING_UP_BYTES;
  setText(byId("behind"), behind ? `${Math.ceil(bed.behind_bytes / 1000)} kB of this bed's log have yet to arrive.` : "");
  const live = view.status !== "stale" && waves.flowing;
  byId("waves").classList.toggle("old", !live && !waves.frozen);
  byId("waves-note").hidden = live || waves.frozen;
  setText(byId("waves-note"), "No live waveform");
}

byId("freeze").addEventListener("click", ({ target }) => {
  waves.frozen = !waves.frozen;
  target.setAttribute("aria-pressed", String(waves.frozen));
});
byId("put-away").addEventListener("click", async () => {
  const response = await fetch(`${bedUrl(PAGE, name)}/put-away`, { method: "POST" });
  if (response.ok) location.hash = "";
});
