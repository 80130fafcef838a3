// The controls for labelling, and saving and loading truth.csv.
import { breathsBetween, kinds, report } from "./data.js";
import { byId } from "./dom.js";
import { countText, durationText } from "./format.js";
import {
  addEvent,
  addLoaded,
  addToEachBreath,
  annotate,
  chosenLabel,
  judge,
  markReviewed,
  openEventsIn,
  reviewable,
  rowsToSave,
  unlabel,
  unmarkReviewed,
} from "./judging.js";
import {
  allLabels,
  canUndo,
  edit,
  isOpen,
  keeping,
  markedStretches,
  noteSaved,
  undo,
} from "./labels.js";
import { totalLength, union, without } from "./spans.js";
import { onChange, state } from "./state.js";
import { REVIEWED, decodeText, parseTruth, truthText } from "./truth_csv.js";

const MOST_FILE_MB = 20;
const recordingName = report.label || report.source;

function tell(words) {
  Object.assign(byId("label-message"), { textContent: words, hidden: !words });
}

function save() {
  const rows = rowsToSave();
  const file = new Blob([truthText(rows, recordingName)], {
    type: "text/csv;charset=utf-8",
  });
  const link = Object.assign(document.createElement("a"), {
    href: URL.createObjectURL(file),
    download: "truth.csv",
  });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  noteSaved();
  const reviewed = rows
    .filter((row) => row.type === REVIEWED)
    .map((row) => [row.start_s, row.end_s]);
  const open = openEventsIn(union(reviewed)).length;
  tell(
    open
      ? `Saved. ${countText(open, "unlabelled event")} will be scored as false, being in a reviewed stretch or at the very moment of a label.`
      : "",
  );
}

async function load(file) {
  try {
    if (file.size > MOST_FILE_MB * 1e6) throw new Error(`it is over ${MOST_FILE_MB} MB`);
    const rows = parseTruth(
      decodeText(new Uint8Array(await file.arrayBuffer())),
      Object.keys(kinds),
    );
    const hadLabels = allLabels().length > 0;
    const count = addLoaded(rows);
    if (!hadLabels) noteSaved();
    const other = rows.find(
      (row) => row.recording && row.recording !== recordingName.trim(),
    )?.recording;
    const outside = rows.filter(
      (row) => row.end_s < report.start_s || row.start_s > report.end_s,
    ).length;
    const sentences = [
      `Loaded ${countText(count, "label")} from ${file.name}.`,
      other && `They were made on “${other}”: press Undo if that is another recording.`,
      outside && `${countText(outside, "row")} outside this period will be saved again unchanged.`,
    ];
    tell(sentences.filter(Boolean).join(" "));
  } catch (error) {
    tell(`Nothing was loaded from ${file.name}: ${error.message}.`);
  }
}

function tallyText() {
  const counts = ["confirmed", "rejected", "retyped", "added"].map((decision) => {
    const count = allLabels().filter((label) => label.decision === decision).length;
    return count && `${count.toLocaleString("en")} ${decision}`;
  });
  const reviewed = totalLength(markedStretches());
  return [...counts, reviewed && `${durationText(reviewed)} reviewed`].filter(Boolean).join(", ");
}

function refreshJudging() {
  const { event } = state;
  const label = chosenLabel();
  byId("confirm").disabled = !event || (!label && !isOpen(event));
  byId("reject").disabled = !event;
  byId("confirm").ariaPressed = label?.decision === "confirmed";
  byId("reject").ariaPressed = label?.decision === "rejected";
  Object.assign(byId("retype"), { disabled: !event && !label, value: "" });
  byId("unlabel").disabled = !label;
  Object.assign(byId("note"), { disabled: !label, value: label?.note ?? "" });
}

function refreshAdding() {
  const { stretch, point, view } = state;
  byId("add-words").textContent = stretch ? "Add over the selection" : "Add at the line";
  byId("add").disabled = !stretch && (point < view[0] || point > view[1]);
  const count = stretch ? breathsBetween(...stretch).length : 0;
  Object.assign(byId("add-each"), {
    hidden: count < 2,
    textContent: `Add to each of ${count} breaths`,
  });
  const spans = reviewable();
  const fresh = totalLength(spans.flatMap((span) => without(span, markedStretches())));
  const open = openEventsIn(spans).length;
  const words = `Mark ${stretch ? "selection" : "view"} reviewed`;
  byId("review-words").textContent = open
    ? `${words}, confirming ${countText(open, "event")}`
    : words;
  byId("review").disabled = fresh < 0.01 && !open;
  byId("unreview").hidden = totalLength(spans) - fresh < 0.01;
}

function refreshKeeping() {
  const tally = tallyText();
  const unsaved = keeping.stored
    ? "not saved to a file yet"
    : "this browser is not keeping them: save before you leave";
  byId("label-status").textContent = tally
    ? `${tally} · ${keeping.unsaved ? unsaved : "saved"}`
    : "No labels yet";
  byId("save").disabled = byId("clear").disabled = !allLabels().length;
  byId("undo").disabled = !canUndo();
  byId("review-summary").textContent =
    tally && `Labels: ${tally}. The figures in this report do not take them into account.`;
  byId("reviewer-name").textContent = byId("reviewer").value;
}

export function showLabelling() {
  const options = () => Object.entries(kinds).map(([type, { name }]) => new Option(name, type));
  byId("add-type").append(...options());
  byId("retype").append(new Option("Retype as…", ""), ...options());
  byId("reviewer").value = allLabels().findLast((label) => label.reviewer)?.reviewer ?? "";
  const clicks = {
    confirm: () => judge(state.event.type),
    reject: () => judge(null),
    unlabel,
    add: () => addEvent(byId("add-type").value),
    "add-each": () => addToEachBreath(byId("add-type").value),
    review: markReviewed,
    unreview: unmarkReviewed,
    undo,
    clear: () =>
      confirm("Remove every label of this recording from this browser?") &&
      edit({ remove: allLabels() }),
    save,
    load: () => byId("load-file").click(),
  };
  for (const [id, action] of Object.entries(clicks)) {
    byId(id).addEventListener("click", () => {
      tell("");
      action();
    });
  }
  byId("retype").addEventListener("change", ({ target }) => target.value && judge(target.value));
  byId("note").addEventListener("change", ({ target }) => annotate(target.value));
  // A click on the curves chooses something else; the note must reach its own label first.
  byId("waveforms").addEventListener(
    "pointerdown",
    ({ target }) => target === byId("note") || byId("note").blur(),
    true,
  );
  window.addEventListener("beforeunload", () => annotate(byId("note").value));
  byId("reviewer").addEventListener("input", refreshKeeping);
  byId("load-file").addEventListener("change", async ({ target }) => {
    if (target.files.length) await load(target.files[0]);
    target.value = "";
  });
  if (keeping.problem) tell(`The labels kept in this browser cannot be read: ${keeping.problem}.`);
  for (const refresh of [refreshJudging, refreshAdding, refreshKeeping]) onChange(refresh);
}
