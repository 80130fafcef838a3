// The beds as last heard. They age here in the browser, so they go stale if the server does.

import { API, PAGE, WORDS, conditionLook, conditionWords, duration, getJson, typeWords } from "./common.js";

export const beds = new Map();
export const server = { answer: null, heard: null };

// The steady clock stops while a laptop sleeps, and the wall clock can be set back.
export const stamp = () => ({ steady: performance.now(), wall: Date.now() });
export const since_s = (then) => Math.max(performance.now() - then.steady, Date.now() - then.wall) / 1000;

export const serverClock = () => (server.heard ? server.answer.clock + since_s(server.heard) : Date.now() / 1000);

export async function pollBeds() {
  const asked = stamp();
  const answer = await getJson(`${API}/beds?cursor=${server.answer?.cursor ?? ""}`);
  if (answer.complete) beds.clear();
  for (const bed of answer.beds) beds.set(bed.bed, { ...bed, asked });
  Object.assign(server, { answer, heard: asked });
}

export async function pollTrends() {
  const { trends } = await getJson(`${PAGE}/trends`);
  server.trends = new Map(trends.map((trend) => [trend.bed, trend]));
}

const MARKS = { high: "!!!", medium: "!!", low: "!" };
const UNJUDGED = { warming_up: "Warming up", cannot_judge: "Cannot judge" };

function silent(bed, age_s) {
  const what = bed.offline === "stopped" ? "Monitor off" : "Silent";
  const last = bed.conditions.length ? `Was: ${conditionWords(bed.conditions[0]).toLowerCase()}` : "";
  const line = age_s === null ? what : `${what} ${duration(age_s)}`;
  // One that fell silent during an alarm keeps that alarm's place.
  const place = ["high", "medium"].includes(bed.priority) ? bed.priority : "stale";
  const rank = WORDS.statuses.indexOf(place) + 0.5;
  return { status: "stale", look: "stale", rank, line, full: line, type: last, ai: null };
}

/** How a bed is to be shown at this moment. */
export function describe(bed) {
  const age_s = bed.age_s === null ? null : bed.age_s + since_s(bed.asked);
  if (bed.status === "stale" || age_s > server.answer.stale_s) return silent(bed, age_s);
  const { status, conditions } = bed;
  const ai = bed.link === "ok" && bed.index_state === "ok" ? bed.ai_percent : null;
  let [look, line, full] = [status, "", ""];
  if (status in MARKS) {
    const names = conditions.length ? conditions.map(conditionWords) : ["Alarm"];
    const sound = bed.acknowledged_s > 0 ? " · acknowledged" : bed.paused_s > 0 ? " · paused" : "";
    const age = bed.alarm_s >= 60 ? ` · ${duration(bed.alarm_s)}` : "";
    look = status === "high" ? "high" : conditionLook(conditions[0] ?? "");
    line = `${MARKS[status]} ${names[0]}${names.length > 1 ? ` +${names.length - 1}` : ""}${sound}${age}`;
    full = `${MARKS[status]} ${names.join(" · ")}${sound}${age}`;
  } else if (status === "unjudged") {
    line = (bed.link === "ok" && UNJUDGED[bed.index_state]) || "Waiting for data";
  } else {
    line = status === "raised" ? "Above threshold" : "Below threshold";
  }
  const type = ai ? typeWords(bed.dominant_type) : "";
  const rank = WORDS.statuses.indexOf(status) + (look === "technical" ? 0.25 : 0);
  return { status, look, rank, line, full: full || line, type, ai };
}
