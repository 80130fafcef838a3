// What each of the reader's decisions does to the labels.
import { breathAt, breathsBetween, eventsBetween, kinds, report } from "./data.js";
import { allLabels, decisionOn, edit, flagKey, isOpen, markedStretches } from "./labels.js";
import { covers, union, without } from "./spans.js";
import { state } from "./state.js";
import { REVIEWED } from "./truth_csv.js";

// Keeps a stretch clear of an event that lies exactly on its end, as at the next breath's start.
const EDGE_S = 0.005;
// A click this little before a breath begins means that breath.
const EARLY_CLICK_S = 0.3;

const newLabel = (start_s, end_s, type, decision, more = {}) => ({
  start_s: +start_s.toFixed(3),
  end_s: +end_s.toFixed(3),
  type,
  decision,
  blind: report.blind ? "1" : "",
  ...more,
});

/** Where an event of this type stands: some belong to the start or the end of inspiration. */
function anchored(type, time, slack = 0) {
  const { anchor } = kinds[type];
  if (anchor === "start") return breathAt(time + slack)?.start_s ?? time;
  return anchor === "cycling" ? (breathAt(time)?.cycling_s ?? time) : time;
}

/** The breath around a time, short of any event in it that is still to be judged. */
function surroundings(time, judged = null) {
  const breath = breathAt(time);
  let [start, end] = breath
    ? [breath.start_s - EDGE_S, breath.end_s - 2 * EDGE_S]
    : [time - 0.5, time + 0.5];
  for (const event of eventsBetween(state.method, start, end)) {
    if (event === judged || !isOpen(event) || Math.abs(event.time_s - time) < 2 * EDGE_S) continue;
    if (event.time_s < time) start = Math.max(start, (event.time_s + time) / 2);
    else end = Math.min(end, (event.time_s + time) / 2);
  }
  return [Math.max(Math.min(start, time), report.start_s), Math.max(end, time + EDGE_S)];
}

function verdict(event, type) {
  const flagged = {
    flagged_type: event.type,
    flagged_s: event.time_s,
    note: decisionOn(event)?.note,
  };
  if (!type) return newLabel(...surroundings(event.time_s, event), REVIEWED, "rejected", flagged);
  const time = type === event.type ? event.time_s : anchored(type, event.time_s);
  return newLabel(time, time, type, type === event.type ? "confirmed" : "retyped", flagged);
}

export const chosenLabel = () => (state.event ? decisionOn(state.event) : state.label);

function replaceChosen(label) {
  edit({ remove: [chosenLabel()].filter(Boolean), add: [label] }, state.event ? {} : { label });
}

/** Says that the chosen event is of this type or, given none, that it is no event. */
export function judge(type) {
  const { event, label } = state;
  // Confirming what another label already says would make one true event into two.
  if (event && type === event.type && !decisionOn(event) && !isOpen(event)) return;
  if (event) replaceChosen(verdict(event, type));
  else if (label && type) {
    const time = label.start_s === label.end_s && anchored(type, label.start_s);
    replaceChosen({ ...label, type, ...(time !== false && { start_s: time, end_s: time }) });
  }
}

export function annotate(note) {
  const label = chosenLabel();
  if (label && note !== (label.note ?? "")) replaceChosen({ ...label, note });
}

export const unlabel = () => edit({ remove: [chosenLabel()].filter(Boolean) });

export const sameness = (label) =>
  label.flagged_type
    ? flagKey(label.flagged_type, label.flagged_s)
    : `${flagKey(label.type, label.start_s)} ${label.end_s.toFixed(3)}`;

/** A label takes the place of one that is about the same thing. */
function addLabels(added, chosen = {}) {
  const fresh = new Map(added.map((label) => [sameness(label), label]));
  edit(
    { remove: allLabels().filter((label) => fresh.has(sameness(label))), add: [...fresh.values()] },
    chosen,
  );
}

/** One event: over the selected stretch, or else at the chosen moment. */
export function addEvent(type) {
  const time = anchored(type, state.point, EARLY_CLICK_S);
  const label = newLabel(...(state.stretch ?? [time, time]), type, "added");
  addLabels([label], {
    label,
    event: null,
    stretch: null,
    point: state.stretch ? state.point : time,
  });
}

/** One event in each breath of the selected stretch. */
export function addToEachBreath(type) {
  const each = breathsBetween(...state.stretch).map((breath) => {
    const { start_s, cycling_s, end_s } = breath;
    const time = anchored(type, start_s);
    // The moment of an effort is not known, so its label spans where it could be.
    const whole = [
      type === "ineffective_effort" ? cycling_s : start_s,
      Math.max(end_s - 2 * EDGE_S, cycling_s),
    ];
    return newLabel(...(kinds[type].anchor === "free" ? whole : [time, time]), type, "added");
  });
  addLabels(each, { stretch: null });
}

// A hole of a few seconds is not worth cutting a stretch in two for.
const unseen = without(
  [report.start_s, report.end_s],
  report.waveform.blocks.map(([start, rate, count]) => [start, start + count / rate]),
).filter(([start, end]) => end - start > 5);

/** The part of the random stretch that is in view, if there is any. */
export function stopInView() {
  const { stop, view } = state;
  const span = stop && [Math.max(stop.start_s, view[0]), Math.min(stop.end_s, view[1])];
  return span && span[0] < span[1] ? span : null;
}

/** The selection, the random stretch or the view, less any part whose waveform is not in the page. */
export const reviewable = () => without(state.stretch ?? stopInView() ?? state.view, unseen);

export const openEventsIn = (spans) =>
  spans.flatMap((span) => eventsBetween(state.method, ...span)).filter(isOpen);

export function markReviewed() {
  const spans = reviewable();
  const fresh = spans.flatMap((span) => without(span, markedStretches()));
  const add = [
    ...openEventsIn(spans).map((event) => verdict(event, event.type)),
    ...fresh.map((span) => newLabel(...span, REVIEWED, "marked")),
  ];
  edit({ add }, { stretch: null });
}

export function unmarkReviewed() {
  const [from, to] = state.stretch ?? state.view;
  const remove = allLabels().filter(
    (each) => each.decision === "marked" && each.end_s > from && each.start_s < to,
  );
  const add = remove.flatMap((label) =>
    without([label.start_s, label.end_s], [[from, to]]).map(([start_s, end_s]) => ({
      ...label,
      start_s,
      end_s,
    })),
  );
  edit({ remove, add }, { stretch: null });
}

/**
 * The labels, and a reviewed stretch around each that has none. A file with no reviewed stretch
 * would be taken to say that the whole recording was labelled.
 */
export function rowsToSave() {
  const marked = markedStretches();
  const around = ({ start_s, end_s, flagged_s }) => [
    ...(flagged_s === undefined ? [] : [surroundings(flagged_s)]),
    start_s === end_s ? surroundings(start_s) : [start_s, end_s],
  ];
  const loose = allLabels().filter(
    (each) => each.type !== REVIEWED && !covers(marked, (each.start_s + each.end_s) / 2),
  );
  const implied = union(loose.flatMap(around));
  return [...allLabels(), ...implied.map((span) => newLabel(...span, REVIEWED, "implied"))];
}

/** What a file without any reviewed stretch says of itself. */
export const wholeRecording = () =>
  newLabel(report.start_s, report.end_s, REVIEWED, "marked", { blind: "" });
