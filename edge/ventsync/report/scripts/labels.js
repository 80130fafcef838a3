// The reader's labels, kept in the browser. Each is a row of truth.csv, and is never altered.
import { eventsBetween, kinds, report } from "./data.js";
import { countBefore, union } from "./spans.js";
import { change, state } from "./state.js";
import { parseTruth, truthText } from "./truth_csv.js";

// How far from a label an event of its type may lie and still be the same event.
const SAME_EVENT_S = 0.25;
const MOST_UNDOS = 200;
const STORAGE_KEY = `ventsync-labels-${report.id}`;

export const keeping = { unsaved: false, stored: true, problem: "" };
let labels = [];
let decisions = new Map();
let coveredByType = new Map();
const earlierLabels = [];

export const flagKey = (type, time) => `${type} ${time.toFixed(3)}`;
export const allLabels = () => labels;
export const canUndo = () => earlierLabels.length > 0;
export const decisionOn = (event) => decisions.get(flagKey(event.type, event.time_s));

export const markedStretches = () =>
  union(
    labels.filter((each) => each.decision === "marked").map((each) => [each.start_s, each.end_s]),
  );

/** Whether a label of the event's type lies at its time, as one made for another method may. */
export function matchOf({ type, time_s }) {
  const spans = coveredByType.get(type) ?? [];
  return spans[countBefore(spans, time_s, ([, end]) => end)]?.[0] <= time_s;
}

export const isOpen = (event) => !decisionOn(event) && !matchOf(event);

/** The method's event that a label passed judgement on, if there is one. */
export const flaggedEvent = ({ flagged_type, flagged_s }, method) =>
  flagged_type
    ? eventsBetween(method, flagged_s - 0.0005, flagged_s + 0.0005).find(
        (each) => each.type === flagged_type,
      )
    : undefined;

function adopt(next) {
  labels = next;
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
    const kept = { version: 1, unsaved: keeping.unsaved, csv: truthText(labels, "") };
    if (labels.length) localStorage.setItem(STORAGE_KEY, JSON.stringify(kept));
    else localStorage.removeItem(STORAGE_KEY);
    keeping.stored = true;
  } catch {
    keeping.stored = false;
  }
}

function restore() {
  try {
    const kept = JSON.parse(localStorage.getItem(STORAGE_KEY));
    if (kept?.version > 1) throw new Error("they were made with a newer ventsync");
    adopt(kept ? parseTruth(kept.csv, Object.keys(kinds)) : []);
    keeping.unsaved = Boolean(kept?.unsaved);
  } catch (error) {
    keeping.stored = false;
    if (!(error instanceof DOMException)) keeping.problem = error.message;
  }
}

function settle(next, chosen) {
  adopt(next);
  keeping.unsaved = labels.length > 0;
  store();
  change(chosen);
}

/** One step that can be undone. */
export function edit({ remove = [], add = [] }, chosen = {}) {
  if (!remove.length && !add.length) return;
  earlierLabels.push(labels);
  if (earlierLabels.length > MOST_UNDOS) earlierLabels.shift();
  const gone = new Set(remove);
  settle([...labels.filter((each) => !gone.has(each)), ...add], chosen);
}

export function undo() {
  if (canUndo()) settle(earlierLabels.pop());
}

export function noteSaved() {
  keeping.unsaved = false;
  store();
  change();
}

export function keepLabels() {
  restore();
  // The same report in two tabs must not overwrite one tab's labels with the other's.
  window.addEventListener("storage", ({ key }) => {
    if (key !== STORAGE_KEY) return;
    restore();
    earlierLabels.length = 0;
    change();
  });
  window.addEventListener("beforeunload", (leaving) => {
    if (keeping.unsaved && !keeping.stored) leaving.preventDefault();
  });
}
