// The viewer's buttons, menus and keys.
import { eventsOf, kinds, report } from "./data.js";
import { byId, fill } from "./dom.js";
import { countText } from "./format.js";
import { markedStretches } from "./labels.js";
import { neighbour, pan, step, steps, zoom } from "./navigation.js";
import { totalLength, without } from "./spans.js";
import { change, onChange, state } from "./state.js";

const IN_SIGHT_PX = 100;
// Each key presses a button, so it does nothing that the button would not.
const KEYS = {
  arrowright: "next",
  arrowleft: "previous",
  "shift arrowright": "pan-on",
  "shift arrowleft": "pan-back",
  n: "next",
  p: "previous",
  "+": "zoom-in",
  "=": "zoom-in",
  "-": "zoom-out",
  c: "confirm",
  x: "reject",
  delete: "unlabel",
  backspace: "unlabel",
  a: "add",
  r: "review",
  u: "undo",
};

function onKey(press) {
  if (press.target.matches("input[type=text]")) {
    if (press.key === "Enter") press.target.blur();
    return;
  }
  if (press.ctrlKey || press.metaKey || press.altKey || press.target.matches("select")) return;
  if (press.key === "Escape") return change({ stretch: null, selecting: false });
  const key = press.key.toLowerCase();
  const id = (press.shiftKey && KEYS[`shift ${key}`]) || KEYS[key];
  if (!id) return;
  press.preventDefault();
  // Nothing is labelled out of sight: from elsewhere on the page, only stepping works.
  const { top, bottom } = byId("wave-charts").getBoundingClientRect();
  if (bottom < IN_SIGHT_PX || top > innerHeight - IN_SIGHT_PX) {
    if (id !== "next" && id !== "previous") return;
    byId("waveforms").scrollIntoView();
  }
  byId(id).click();
}

function listStepTypes() {
  const events = eventsOf(state.method);
  const found = new Set(events.map((event) => event.type));
  const options = [
    report.stops.length > 0 &&
      new Option(report.stops[0].words ? "Errors" : "Random stretches", "stops"),
    new Option("All events", ""),
    new Set(events.map((event) => event.counted)).size > 1 &&
      new Option("Events in the index", "counted"),
    new Option("Unlabelled events", "open"),
    ...Object.keys(kinds).map((type) => found.has(type) && new Option(kinds[type].name, type)),
  ];
  fill(byId("step-type"), options);
  if (!options.some((option) => option.value === state.stepType)) state.stepType = "";
  byId("step-type").value = state.stepType;
}

function positionText(events) {
  const isStop = state.stepType === "stops";
  const place = events.indexOf(isStop ? state.stop : state.event);
  const at = place < 0 ? "" : `${(place + 1).toLocaleString("en")} of `;
  if (!isStop) return at + countText(events.length, "event");
  if (report.stops[0].words) {
    return `${at}${countText(events.length, "error")}${at && `. ${state.stop.words}`}`;
  }
  const marked = markedStretches();
  const left = ({ start_s, end_s }) => totalLength(without([start_s, end_s], marked));
  const done = events.filter((stop) => left(stop) < 0.2).length;
  return `Stretch ${at}${events.length}, ${done} reviewed`;
}

export function showToolbar() {
  byId("method").append(...report.methods.map((method) => new Option(method)));
  const clicks = {
    previous: () => step(-1),
    next: () => step(1),
    "pan-back": () => pan(-0.8),
    "pan-on": () => pan(0.8),
    "zoom-in": () => zoom(1 / 1.6),
    "zoom-out": () => zoom(1.6),
    "select-tool": () => change({ selecting: !state.selecting, stretch: null }),
  };
  for (const [id, action] of Object.entries(clicks)) byId(id).addEventListener("click", action);
  byId("method").addEventListener("change", ({ target }) =>
    change({ method: target.value, event: null }),
  );
  byId("step-type").addEventListener("change", ({ target }) => change({ stepType: target.value }));
  byId("all-methods").addEventListener("change", ({ target }) =>
    change({ allMethods: target.checked }),
  );
  document.addEventListener("keydown", onKey);

  // A menu used with the mouse gives the keys back. One used with the keys keeps them.
  let pointing = false;
  document.addEventListener("pointerdown", () => (pointing = true), true);
  document.addEventListener("keydown", () => (pointing = false), true);
  document.addEventListener(
    "change",
    ({ target }) => pointing && target.matches("select") && target.blur(),
  );

  let listedMethod;
  onChange(() => {
    if (listedMethod !== state.method) listStepTypes();
    listedMethod = byId("method").value = state.method;
    const events = steps();
    byId("position").textContent = positionText(events);
    byId("previous").disabled = !neighbour(-1, events);
    byId("next").disabled = !neighbour(1, events);
    byId("select-tool").ariaPressed = state.selecting;
    byId("wave-charts").classList.toggle("selecting", state.selecting);
  });
}
