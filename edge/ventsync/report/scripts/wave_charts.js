// Pressure, flow, volume and effort for the stretch in view.
import { readCurves } from "./curves.js";
import { breathAt, breathsBetween, eventsBetween, report } from "./data.js";
import { byId, colour } from "./dom.js";
import { momentText, numberText, timeText } from "./format.js";
import { chartRow, hatch, line, paint, rangeWithZero, rule, shade } from "./plot.js";
import { covers } from "./spans.js";
import { onChange, state } from "./state.js";

const CURVES = {
  pressure: { name: "Pressure", unit: "cmH₂O", height: 118, least: 10, decimals: 1 },
  flow: { name: "Flow", unit: "L/min", height: 134, least: 5, decimals: 1 },
  volume: { name: "Volume", unit: "mL", height: 92, least: 20, decimals: 0 },
  effort: { name: "Effort", unit: "cmH₂O, estimated", height: 84, least: 4, decimals: 1 },
};
const waveCharts = new Map();

function drawBehind(chart) {
  const [from, to] = state.view;
  paint(chart, (ctx, box) => {
    const breaths = breathsBetween(from - 30, to);
    const inspirations = breaths.map((each) => [each.start_s, each.cycling_s]);
    if (to - from <= 120) shade(ctx, box, inspirations, colour("inspiration"));
    const unusable = breaths.filter((each) => !each.usable).map((each) => [each.start_s, each.end_s]);
    shade(ctx, box, unusable, colour("unusable"));
    shade(ctx, box, report.gaps, hatch());
    const breath = breathAt(state.point);
    const marked = state.stretch ?? (breath && [breath.start_s, breath.end_s]);
    if (marked) shade(ctx, box, [marked], colour(state.stretch ? "selected" : "chosen"));
    const zero = Math.round(box.y(0)) + 0.5;
    rule(ctx, [0, zero], [box.width, zero], colour("faint"));
  });
}

function drawMarks(chart) {
  paint(chart, (ctx, { x, height }) => {
    const upright = (time, ...look) => {
      const at = Math.round(x(time) - 0.5) + 0.5;
      rule(ctx, [at, 0], [at, height], ...look);
    };
    for (const event of eventsBetween(state.method, ...state.view)) {
      if (event !== state.event) upright(event.time_s, `${colour(event.type)}99`, [2, 3]);
    }
    if (!state.stretch) upright(state.point, colour(state.event?.type ?? "ink"));
  });
}

function explainEmptiness(curves) {
  const [from, to] = state.view;
  const [times, values] = curves.flow;
  const message = byId("wave-message");
  message.hidden = times.some((time, i) => time > from && values[i] !== null);
  if (covers(report.left_out, (from + to) / 2)) {
    message.textContent =
      "This waveform was left out to keep the page small. Next and Previous go to those kept.";
  } else if (covers(report.gaps, (from + to) / 2)) {
    message.textContent = "No data came from the ventilator at this time.";
  } else {
    message.textContent = "No waveform is stored for this time.";
  }
}

async function redrawWaves() {
  const view = state.view;
  byId("view-span").textContent = `${momentText(view[0])} to ${timeText(view[1])}`;
  byId("wave-charts").ariaBusy = "true";
  const curves = await readCurves(...view);
  if (view !== state.view) return;
  for (const [key, chart] of waveCharts) chart.setData(curves[key]);
  explainEmptiness(curves);
  byId("wave-charts").ariaBusy = "false";
}

/** Returns the area that the curves are drawn in, for gestures to measure against. */
export function showWaves() {
  const keys = Object.keys(CURVES).filter((key) => key !== "effort" || report.effort.blocks.length);
  for (const key of keys) {
    const { least, decimals, ...look } = CURVES[key];
    const chart = chartRow(byId("wave-charts"), {
      ...look,
      labelled: key === keys.at(-1),
      span: () => state.view,
      range: rangeWithZero(least),
      series: [line(key, key === "effort" ? { fill: `${colour(key)}26`, fillTo: 0 } : {})],
      readout: (_, place) => numberText(waveCharts.get(key)?.data[1][place], decimals),
      under: drawBehind,
      over: drawMarks,
    });
    waveCharts.set(key, chart);
  }
  onChange(redrawWaves);
  return waveCharts.get("pressure").over;
}
