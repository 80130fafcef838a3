// The table of a bed's alarms, the newest first.

import { byId, conditionLook, conditionWords, duration, element } from "./common.js";
import { recordingWords, reportUrl } from "./period.js";
import { clockText } from "./times.js";

const CONTEXT_S = 300; // an episode's report shows this much before and after it
const VALUES = {
  asynchrony: (value) => `index ${value.toFixed(0)}%`,
  effort_cluster: (value) => `${value.toFixed(0)} ineffective efforts`,
};
let shown = "";

function lasted(recording, { start_s, end_s }, live) {
  const length = duration((end_s ?? recording.last_s) - (start_s ?? recording.first_s));
  if (end_s === null && live) return `${length}, still on`;
  return start_s === null || end_s === null ? `at least ${length}` : length;
}

function addEpisode(body, bed, recording, episode, live) {
  const { condition, start_s, end_s, pauses } = episode;
  const badge = element("span", conditionWords(condition), { className: "badge" });
  badge.dataset.look = conditionLook(condition);
  const value = parseFloat(episode.value);
  const from_s = (start_s ?? recording.first_s) - CONTEXT_S;
  const href = reportUrl(bed, recording, from_s, (end_s ?? recording.last_s) + CONTEXT_S);
  const row = body.insertRow();
  for (const content of [
    badge,
    start_s === null ? "earlier" : episode.clock === null ? `+${duration(start_s)}` : clockText(episode.clock, "day"),
    lasted(recording, episode, live),
    Object.hasOwn(VALUES, condition) && Number.isFinite(value) ? VALUES[condition](value) : "",
    pauses ? `${pauses}×` : "",
    element("a", "Report", { href, target: "_blank", rel: "noopener" }),
  ]) {
    row.insertCell().append(content);
  }
}

/** `recordings` is null until they are known. `live` names the one that is being heard. */
export function showHistory(bed, recordings, live) {
  const table = byId("history");
  const bodies = (recordings ?? []).map((recording, i) => {
    const body = element("tbody");
    if (i) {
      const words = `Earlier recording, perhaps of another patient: ${recordingWords(recording)}`;
      body.insertRow().append(element("th", words, { colSpan: 6 }));
    }
    for (const episode of recording.episodes) addEpisode(body, bed, recording, episode, recording.recording === live);
    if (!recording.episodes.length) body.insertRow().append(element("td", "No alarm is stored.", { colSpan: 5 }), element("td"));
    return body;
  });
  // Rebuilding an unchanged table would take the focus from its links.
  const key = JSON.stringify([bed, bodies.map((body) => body.textContent)]);
  if (key !== shown) table.replaceChildren(table.tHead, ...bodies);
  shown = key;
}
