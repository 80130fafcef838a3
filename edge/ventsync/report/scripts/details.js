// The side panel: the chosen event's evidence, and the chosen breath's measurements.
import { breathAt, eventsBetween, eventsOf, kinds, report } from "./data.js";
import { byId, element, fill, glyph } from "./dom.js";
import { durationText, momentText, numberText } from "./format.js";
import { decisionOn, matchOf } from "./labels.js";
import { onChange, state } from "./state.js";

const MEASURES = [
  ["Ti", "ti_s", 2, "s"],
  ["Inhaled", "tvi_ml", 0, "mL"],
  ["Peak", "pip_cmh2o", 1, "cmH₂O"],
  ["Te", "te_s", 2, "s"],
  ["Exhaled", "tve_ml", 0, "mL"],
  ["PEEP", "peep_cmh2o", 1, "cmH₂O"],
];

const perKgText = (ml) => report.pbw_kg && ` (${numberText(ml / report.pbw_kg, 1)}\u00a0mL/kg)`;
const fact = (name, ...words) => [element("dt", name), element("dd", ...words)];
const typeHeading = (type, time) =>
  element("h3", glyph(type), ` ${kinds[type].name}`, element("span.hint", momentText(time, true)));
const evidenceText = (value) =>
  String(Math.abs(value) < 100 ? +value.toPrecision(3) : Math.round(value)).replace("-", "−");

function labelWords(event) {
  const label = decisionOn(event);
  if (!label) return matchOf(event) ? "matches one of your labels" : "not labelled";
  return label.decision === "retyped"
    ? `retyped as ${kinds[label.type].name.toLowerCase()}`
    : label.decision;
}

/** Only a method that names the same type can agree or disagree. */
function othersOn(event) {
  const able = report.methods.filter(
    (method) => method !== event.method && report.method_types[method].includes(event.type),
  );
  if (!able.length) return "none looks for this type";
  const breath = breathAt(event.time_s);
  const agrees = (method) =>
    breath &&
    eventsBetween(method, breath.start_s - 0.002, breath.end_s - 0.002).some(
      (each) => each.type === event.type,
    );
  return able.map((method) => `${method} ${agrees(method) ? "agrees" : "does not"}`).join(", ");
}

function eventDetails(event) {
  const [rule, unit] = report.rules[event.rule];
  const amount = (value, of = unit) => `${evidenceText(value)}\u00a0${of}`.trim();
  // The model learned on simulated patients. On real ones, 0.99 is no more sure than 0.9.
  const scored = event.rule === "probability";
  const evidence = [
    rule,
    Number.isFinite(event.value) && [
      ": ",
      element("strong", scored && event.value > 0.9 ? "high" : amount(event.value)),
    ],
    Number.isFinite(event.threshold) && ` (threshold\u00a0${amount(event.threshold)})`,
    scored && ". It can be wrong.",
  ];
  const sizeUnit = report.units[event.size_unit.toLowerCase()] ?? event.size_unit;
  const size = `${report.sizes[event.type] ?? "Estimated effort"}: `;
  const sized = sizeUnit === "cmH₂O" ? Math.round(event.size) || event.size : event.size;
  const perKg = sizeUnit === "mL" && perKgText(event.size);
  return [
    typeHeading(event.type, event.time_s),
    element(
      "dl.facts",
      fact("Evidence", ...evidence),
      Number.isFinite(event.size) &&
        fact("Size", size, element("strong", amount(sized, sizeUnit)), perKg || null),
      fact(
        "Method",
        event.method,
        event.counted ? ", counted in its index" : ", not counted in its index",
      ),
      fact("Others", othersOn(event)),
      fact("Your label", labelWords(event)),
    ),
  ];
}

function chosenDetails() {
  const { event, label, stretch } = state;
  if (event) return eventDetails(event);
  if (label) {
    const length = label.end_s - label.start_s;
    const words = `Your label${length ? `, over ${durationText(length)}` : ""}. ${kinds[label.type].meaning}`;
    return [typeHeading(label.type, label.start_s), element("p", words)];
  }
  if (stretch) {
    const heading = element("h3", `${durationText(stretch[1] - stretch[0])} selected`);
    return [heading, element("p.hint", "Label it, or mark it as reviewed, below the curves.")];
  }
  if (report.blind)
    return [element("p.hint", "Click the curves to choose a moment, then add a label.")];
  const words = eventsOf(state.method).length
    ? "Click a mark, or press Next, to see an event's evidence."
    : `Method ${state.method} flagged nothing here. You can still add labels of your own.`;
  return [element("h3", "No event chosen"), element("p.hint.screen-only", words)];
}

function breathDetails(breath) {
  if (!breath) return element("p.hint", "No breath at the chosen time.");
  const traits = [
    breath.trigger && `${breath.trigger}-triggered`,
    breath.mode.replace("_", " ").replace("cpap", "CPAP") ||
      (breath.control && `${breath.control} control`),
    !breath.usable && "not usable",
  ];
  const measure = ([name, key, decimals, unit]) =>
    element("div", fact(name, numberText(breath[key], decimals), element("small", ` ${unit}`)));
  return [
    element(
      "h3",
      `Breath ${numberText(breath.breath)}`,
      element("span.hint", traits.filter(Boolean).join(", ")),
    ),
    element("dl.measures", MEASURES.map(measure)),
    report.pbw_kg && element("p.hint", `Inhaled: ${numberText(breath.tvi_ml / report.pbw_kg, 1)}\u00a0mL/kg`),
  ];
}

export function showDetails() {
  onChange(() => {
    fill(byId("event-panel"), chosenDetails());
    fill(byId("breath-panel"), breathDetails(breathAt(state.point)));
  });
}
