// The controls for labelling.
import { breathsBetween } from "./data.js";
import { byId } from "./dom.js";
import { countText, durationText } from "./format.js";
import {
  addEvent,
  addToEachBreath,
  annotate,
  chosenLabel,
  judge,
  markReviewed,
  openEventsIn,
  reviewable,
  stopInView,
  unlabel,
  unmarkReviewed,
} from "./judging.js";
import { loadFile, saveFile } from "./label_files.js";
import {
  allLabels,
  canUndo,
  edit,
  isOpen,
  keeping,
  markedStretches,
  rater,
  undo,
} from "./labels.js";
import { showRaters } from "./raters.js";
import { totalLength, without } from "./spans.js";
import { onChange, state } from "./state.js";

function tell(words) {
  Object.assign(byId("label-message"), { textContent: words, hidden: !words });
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
  byId("reject").disabled = !event || !rater.types.includes(event.type);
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
  const words = `Mark ${stretch ? "selection" : stopInView() ? "stretch" : "view"} reviewed`;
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
    ? `${tally} · ${rater.unsaved ? unsaved : "saved"}`
    : "No labels yet";
  byId("save").disabled = byId("clear").disabled = !allLabels().length;
  byId("undo").disabled = !canUndo();
  byId("review-summary").textContent =
    tally && `Labels: ${tally}. The figures in this report do not take them into account.`;
}

export function showLabelling() {
  showRaters();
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
      confirm("Remove all of this rater's labels of this recording from this browser?") &&
      edit({ remove: allLabels() }),
    save: () => tell(saveFile()),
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
    ({ target }) => {
      for (const field of [byId("note"), byId("reviewer")]) if (target !== field) field.blur();
    },
    true,
  );
  window.addEventListener("beforeunload", () => annotate(byId("note").value));
  byId("load-file").addEventListener("change", async ({ target }) => {
    if (target.files.length) tell(await loadFile(target.files[0]));
    target.value = "";
  });
  if (keeping.problem) tell(`The labels kept in this browser cannot be read: ${keeping.problem}.`);
  for (const refresh of [refreshJudging, refreshAdding, refreshKeeping]) onChange(refresh);
}
