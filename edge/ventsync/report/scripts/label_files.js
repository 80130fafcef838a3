// Saves the present rater's labels as a file, and loads anybody's.
import { kinds, report } from "./data.js";
import { countText } from "./format.js";
import { openEventsIn, rowsToSave, sameness, wholeRecording } from "./judging.js";
import { allLabels, byRater, editRaters, labelsOf, noteSaved, rater, raterKey } from "./labels.js";
import { union } from "./spans.js";
import { REVIEWED, decodeText, parseTruth, truthText } from "./truth_csv.js";

const MOST_FILE_MB = 20;
const recordingName = report.label || report.source;
const withoutEnding = (name) => name.replace(/(?<=.)\.[^.]*$/, "");

/** The name under which `ventsync evaluate` looks for these labels beside the recording. */
function fileName() {
  const stem = withoutEnding(report.source.replace(/ and \d+ more$/, ""));
  return [stem, "truth", raterKey(rater.name), "csv"].filter(Boolean).join(".");
}

/** Returns what the reader should be told. */
export function saveFile() {
  const rows = rowsToSave().map((row) => ({
    ...row,
    reviewer: rater.name,
    types: rater.types.join(" "),
    // Whoever saves them from a page with marks has seen the marks.
    blind: report.blind ? row.blind : "",
    signature: report.signature,
  }));
  const file = new Blob([truthText(rows, recordingName)], { type: "text/csv;charset=utf-8" });
  const link = Object.assign(document.createElement("a"), {
    href: URL.createObjectURL(file),
    download: fileName(),
  });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  noteSaved();
  const reviewed = rows
    .filter((row) => row.type === REVIEWED)
    .map((row) => [row.start_s, row.end_s]);
  const open = openEventsIn(union(reviewed)).length;
  return open
    ? `Saved. ${countText(open, "unlabelled event")} will be scored as false, being in a reviewed stretch or at the very moment of a label.`
    : "";
}

const verdictOf = (label) => `${sameness(label)} ${label.type} ${label.decision}`;

/** Labels without a name may be a second rater's, so they join no labels that they lack. */
function ownerOfUnnamed(rows, file) {
  const inFile = new Set(rows.map(verdictOf));
  const continues = allLabels().every((label) => inFile.has(verdictOf(label)));
  return continues ? rater.name : withoutEnding(file.name);
}

/** One rater's labels with a file's rows, and how many of theirs the file overruled. */
function merged(name, rows) {
  const loaded = rows.filter((row) => row.decision !== "implied");
  if (!rows.some((row) => row.type === REVIEWED)) loaded.push(wholeRecording());
  const fresh = new Map(loaded.map((label) => [sameness(label), label]));
  const before = labelsOf(name);
  const overruled = before.filter(
    (label) => verdictOf(fresh.get(sameness(label)) ?? label) !== verdictOf(label),
  );
  const labels = [...before.filter((label) => !fresh.has(sameness(label))), ...fresh.values()];
  const declared = rows.find((row) => row.types)?.types.split(/[\s,;]+/);
  const types = declared && !declared.includes("all") && declared.filter((type) => kinds[type]);
  return { name, labels, types, unsaved: before.length > 0, overruled: overruled.length };
}

function otherRecording(rows) {
  const from = (signature) => signature.split("-")[0];
  const comparable = rows.find(
    (row) => row.signature && from(row.signature) === from(report.signature),
  );
  if (comparable) {
    return comparable.signature !== report.signature && "They were made on other waveforms";
  }
  const other = rows.find((row) => row.recording && row.recording !== recordingName.trim());
  return other && `They were made on “${other.recording}”`;
}

/** Returns what the reader should be told. */
export async function loadFile(file) {
  try {
    if (file.size > MOST_FILE_MB * 1e6) throw new Error(`it is over ${MOST_FILE_MB} MB`);
    const text = decodeText(new Uint8Array(await file.arrayBuffer()));
    const rows = parseTruth(text, Object.keys(kinds));
    const raters = byRater(rows).map(([name, own]) =>
      merged(name || ownerOfUnnamed(own, file), own),
    );
    editRaters(raters, allLabels().length ? rater.name : raters[0]?.name);
    const apart = raters.filter(({ name }) => raterKey(name) !== raterKey(rater.name));
    const overruled = raters.reduce((sum, each) => sum + each.overruled, 0);
    const count = rows.filter((row) => row.decision !== "implied").length;
    const outside = rows.filter(
      (row) => row.end_s < report.start_s || row.start_s > report.end_s,
    ).length;
    const other = otherRecording(rows);
    const sentences = [
      `Loaded ${countText(count, "label")} from ${file.name}.`,
      ...apart.map(({ name }) => `Those of “${name}” are kept apart, under Other raters.`),
      overruled &&
        `That changed ${countText(overruled, "earlier decision")}, which Undo brings back.`,
      other && `${other}: press Undo if that is another recording.`,
      outside && `${countText(outside, "row")} outside this period will be saved again unchanged.`,
    ];
    return sentences.filter(Boolean).join(" ");
  } catch (error) {
    return `Nothing was loaded from ${file.name}: ${error.message}.`;
  }
}
