// Each rater's labels, kept in the browser. A label is a row of truth.csv. Neither is ever altered.
import { eventsBetween, kinds, report } from "./data.js";
import { countBefore, union } from "./spans.js";
import { change, state } from "./state.js";
import { parseTruth, truthText } from "./truth_csv.js";

// How far from a label an event of its type may lie and still be the same event.
const SAME_EVENT_S = 0.25;
const MOST_UNDOS = 200;
// Labels from a page with marks would give the marks away, so a blind page has a store of its own.
const STORAGE_KEY = `ventsync-labels-${report.id}${report.blind ? "-blind" : ""}`;
const STORAGE_VERSION = 2;

/** A name as it stands in a file's name. `ventsync evaluate` does the same. */
export const raterKey = (name) =>
  name
    .normalize("NFC")
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]+/gu, "_")
    .replace(/^_|_$/g, "");

const newRater = (name) => ({ name, labels: [], types: report.types, unsaved: false });

export const keeping = { stored: true, problem: "" };
export let rater = newRater(""); // the one whose labels are shown and changed
let raters = new Map();
let decisions = new Map();
let coveredByType = new Map();
const earlierSteps = [];

export const flagKey = (type, time) => `${type} ${time.toFixed(3)}`;
export const allLabels = () => rater.labels;
export const labelsOf = (name) => raters.get(raterKey(name))?.labels ?? [];
export const otherRaters = () =>
  [...raters.values()]
    .filter((each) => each.labels.length && raterKey(each.name) !== raterKey(rater.name))
    .map((each) => each.name);
export const canUndo = () => earlierSteps.length > 0;
export const decisionOn = (event) => decisions.get(flagKey(event.type, event.time_s));

export const markedStretches = () =>
  union(
    rater.labels
      .filter((each) => each.decision === "marked")
      .map((each) => [each.start_s, each.end_s]),
  );

/** Whether a label of the event's type lies at its time, as one made for another method may. */
export function matchOf({ type, time_s }) {
  const spans = coveredByType.get(type) ?? [];
  return spans[countBefore(spans, time_s, ([, end]) => end)]?.[0] <= time_s;
}

export const isOpen = (event) =>
  rater.types.includes(event.type) && !decisionOn(event) && !matchOf(event);

/** The method's event that a label passed judgement on, if there is one. */
export const flaggedEvent = ({ flagged_type, flagged_s }, method) =>
  flagged_type
    ? eventsBetween(method, flagged_s - 0.0005, flagged_s + 0.0005).find(
        (each) => each.type === flagged_type,
      )
    : undefined;

/** Pairs of a name and its rows. Rows from before the only name was typed are that rater's. */
export function byRater(rows) {
  const groups = new Map();
  for (const row of rows) {
    const key = raterKey(row.reviewer);
    if (!groups.has(key)) groups.set(key, [key && row.reviewer, []]);
    groups.get(key)[1].push(row);
  }
  const named = [...groups.values()].filter(([name]) => name);
  return named.length === 1 ? [[named[0][0], rows]] : [...groups.values()];
}

function adopt(next, name) {
  raters = next;
  rater = { ...(raters.get(raterKey(name)) ?? newRater(name)) };
  const { labels } = rater;
  const judged = labels.filter((each) => each.flagged_type);
  decisions = new Map(judged.map((each) => [flagKey(each.flagged_type, each.flagged_s), each]));
  const covered = (type) =>
    union(
      labels
        .filter((each) => each.type === type)
        .map((each) => [each.start_s - SAME_EVENT_S, each.end_s + SAME_EVENT_S]),
    );
  coveredByType = new Map(Object.keys(kinds).map((type) => [type, covered(type)]));
  if (!labels.includes(state.label)) state.label = null;
}

function store() {
  // What could not be read may be a newer page's work, and is left as it is.
  if (keeping.problem) return;
  try {
    const all = [...raters.values()].map(({ labels, ...rest }) => ({
      ...rest,
      csv: truthText(labels, ""),
    }));
    const kept = { version: STORAGE_VERSION, name: rater.name, raters: all };
    if ([...raters.values()].some((each) => each.labels.length)) {
      localStorage.setItem(STORAGE_KEY, JSON.stringify(kept));
    } else localStorage.removeItem(STORAGE_KEY);
    keeping.stored = true;
  } catch {
    keeping.stored = false;
  }
}

/** Returns the name of the rater who worked last. */
function restore() {
  try {
    const kept = JSON.parse(localStorage.getItem(STORAGE_KEY));
    if (kept?.version > STORAGE_VERSION) throw new Error("they were made with a newer ventsync");
    const read = (csv) => parseTruth(csv, Object.keys(kinds));
    // Version 1 held all raters' labels in one table.
    const all = kept?.csv
      ? byRater(read(kept.csv)).map(([name, labels]) => ({
          ...newRater(name),
          labels,
          unsaved: Boolean(kept.unsaved),
        }))
      : (kept?.raters ?? []).map(({ csv, ...rest }) => ({ ...rest, labels: read(csv) }));
    raters = new Map(all.map((each) => [raterKey(each.name), each]));
    return kept?.name ?? all.at(-1)?.name ?? "";
  } catch (error) {
    keeping.stored = false;
    if (!(error instanceof DOMException)) keeping.problem = error.message;
    return "";
  }
}

function settle(next, name, chosen) {
  adopt(next, name);
  store();
  change(chosen);
}

/** One step that can be undone. It replaces these raters, and then shows the one named. */
export function editRaters(changed, name = rater.name, chosen = {}) {
  earlierSteps.push([raters, rater.name]);
  if (earlierSteps.length > MOST_UNDOS) earlierSteps.shift();
  const next = new Map(raters);
  for (const { name, labels, types, unsaved } of changed) {
    const key = raterKey(name);
    const looked = types?.length ? types : (next.get(key)?.types ?? report.types);
    next.set(key, { name, labels, types: looked, unsaved });
  }
  settle(next, name, chosen);
}

export function edit({ remove = [], add = [] }, chosen = {}) {
  if (!remove.length && !add.length) return;
  const gone = new Set(remove);
  const labels = [...rater.labels.filter((each) => !gone.has(each)), ...add];
  editRaters([{ ...rater, labels, unsaved: true }], rater.name, chosen);
}

export function chooseRater(name) {
  earlierSteps.length = 0; // they are the last rater's
  settle(raters, name);
}

/** A new name takes over labels that had none. Any other name is another rater. */
export function nameRater(name) {
  if (raterKey(rater.name) || labelsOf(name).length) chooseRater(name);
  else editRaters([newRater(""), { ...rater, name, unsaved: true }], name);
}

export function undo() {
  if (!canUndo()) return;
  const [earlier, name] = earlierSteps.pop();
  const restored = ([key, each]) => [
    key,
    each === raters.get(key) ? each : { ...each, unsaved: true },
  ];
  settle(new Map([...earlier].map(restored)), name);
}

export const noteSaved = () =>
  settle(new Map(raters).set(raterKey(rater.name), { ...rater, unsaved: false }), rater.name);

export function keepLabels() {
  const last = restore();
  // In a blind page, the next person at this computer must not be shown the last one's labels.
  adopt(raters, report.blind ? "" : last);
  // The same report in two tabs must not overwrite one tab's labels with the other's.
  window.addEventListener("storage", ({ key }) => {
    if (key !== STORAGE_KEY) return;
    const last = restore();
    adopt(raters, rater.name || (report.blind ? "" : last));
    earlierSteps.length = 0;
    change();
  });
  window.addEventListener("beforeunload", (leaving) => {
    const unsaved = [...raters.values()].some((each) => each.unsaved && each.labels.length);
    if (unsaved && !keeping.stored) leaving.preventDefault();
  });
}
