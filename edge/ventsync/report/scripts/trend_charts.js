// The trends: the index, then lanes of alarms and events, then the ventilation.
import { kinds, report } from "./data.js";
import { byId, colour, glyph } from "./dom.js";
import { momentText, numberText } from "./format.js";
import { goTo } from "./navigation.js";
import { axisLook, chartRow, hatch, line, paint, rangeWithZero, rule, shade } from "./plot.js";
import { onChange, state } from "./state.js";

const BAR_PX = 4;
const LEAST_TREND_S = 30;
const wholePeriod = [report.start_s, Math.max(report.end_s, report.start_s + 1)];
const trendCharts = [];
let trendSpan = wholePeriod;

const binTimes = (step, count, share) =>
  Array.from({ length: count }, (_, i) =>
    Math.min(report.start_s + (i + share) * step, report.end_s),
  );

const alarmSpans = (wanted) =>
  report.alarms.filter(wanted).map((each) => [each.start_s, each.end_s]);

function zoomTrends(span) {
  trendSpan = span;
  byId("trend-reset").hidden = span === wholePeriod;
  for (const chart of trendCharts) chart.setScale("x", { min: span[0], max: span[1] });
}

function zoomToDragged(chart) {
  const { left, width } = chart.select;
  if (!width) return;
  const [from, to] = [left, left + width].map((at) => chart.posToVal(at, "x"));
  chart.setSelect({ width: 0, height: 0 }, false);
  zoomTrends([from, Math.max(to, from + LEAST_TREND_S)]);
}

function addTrend({ type, behind, ...options }) {
  const chart = chartRow(byId("trend-charts"), {
    span: () => trendSpan,
    onDrag: zoomToDragged,
    under: (each) =>
      paint(each, (ctx, box) => {
        behind?.(ctx, box);
        shade(ctx, box, report.gaps, hatch());
        for (const [time] of report.changes) {
          const at = Math.round(box.x(time)) + 0.5;
          rule(ctx, [at, 0], [at, box.height], colour("accent"), [2, 2]);
        }
      }),
    ...options,
  });
  chart.over.addEventListener("click", (click) => {
    const at = click.clientX - chart.over.getBoundingClientRect().left;
    const time = chart.posToVal(at, "x");
    state.method = report.method;
    goTo(time, chart.posToVal(at + BAR_PX, "x") - time, type);
    byId("waveforms").scrollIntoView();
  });
  trendCharts.push(chart);
}

function addIndex() {
  const { step_s, ai_percent } = report.trends.index;
  const threshold = report.threshold_percent;
  addTrend({
    name: "Asynchrony index",
    unit: "%",
    height: 150,
    labelled: true,
    range: (_, low, high) => [
      0,
      Math.min(100, Math.ceil(Math.max(high * 1.08, threshold * 1.5) / 5) * 5),
    ],
    series: [line("index", { width: 1.25 })],
    data: [binTimes(step_s, ai_percent.length, step_s > 1 ? 0.5 : 0), ai_percent],
    readout: (time, place) => `${numberText(ai_percent[place], 1)}% at ${momentText(time)}`,
    behind: (ctx, box) =>
      shade(
        ctx,
        box,
        alarmSpans((each) => !each.technical),
        colour("alarm-wash"),
      ),
    over: (chart) =>
      paint(chart, (ctx, { y, width }) => {
        const at = Math.round(y(threshold)) + 0.5;
        rule(ctx, [0, at], [width, at], colour("high"), [5, 4]);
      }),
  });
}

function addSpanLane(name, spans, colourName) {
  if (!spans.length) return;
  const over = (chart) =>
    paint(chart, (ctx, box) => shade(ctx, box, spans, colour(colourName), 5, 15));
  addTrend({ name, height: 20, over });
}

/** Each change has its number in the table of changes, where there is room for it. */
function addChangeLane() {
  if (!report.changes.length) return;
  const over = (chart) =>
    paint(chart, (ctx, { x, width }) => {
      Object.assign(ctx, { font: axisLook().font, fillStyle: colour("accent"), textAlign: "left" });
      ctx.textBaseline = "middle";
      report.changes.forEach(([time, words], place) => {
        const next = report.changes[place + 1];
        const room = Math.min(next ? x(next[0]) : width, width) - x(time) - 6;
        const fits = (text) => ctx.measureText(text).width <= room;
        ctx.fillText([`${place + 1}: ${words}`, `${place + 1}`].find(fits) ?? "", x(time) + 3, 10);
      });
    });
  addTrend({ name: "Changes", height: 20, over });
}

/** Counts gathered into bars about BAR_PX wide, so that a bar's height means the same at any zoom. */
function barsOf(counts, width) {
  const { step_s } = report.trends.events;
  const [from, to] = trendSpan;
  const bins = Math.max(1, Math.round((((to - from) / width) * BAR_PX) / step_s));
  const bars = [];
  const first = Math.floor((from - report.start_s) / step_s / bins) * bins;
  for (let i = first; i < counts.length && report.start_s + i * step_s < to; i += bins) {
    const count = counts.slice(i, i + bins).reduce((sum, each) => sum + each, 0);
    const start = report.start_s + i * step_s;
    if (count) bars.push({ start, end: start + bins * step_s, count });
  }
  return bars;
}

function addEventLane(type) {
  const { counts } = report.trends.events;
  let bars = [];
  addTrend({
    type,
    name: [glyph(type), ` ${kinds[type].name}`],
    height: 26,
    readout: (time) => bars.find((bar) => bar.start <= time && time < bar.end)?.count,
    over: (chart) =>
      paint(chart, (ctx, { x, width, height }) => {
        bars = barsOf(counts[type], width);
        // The types in the index share one scale and the rest another, so a rare type looks rare.
        const inIndex = (name) => report.index_types.includes(name);
        const alike = Object.keys(counts).filter((name) => inIndex(name) === inIndex(type));
        const all = alike.flatMap((name) => barsOf(counts[name], width));
        const most = Math.max(...all.map((bar) => bar.count));
        rule(ctx, [0, height - 0.5], [width, height - 0.5], colour("grid"));
        ctx.fillStyle = colour(type);
        for (const { start, end, count } of bars) {
          const tall = 3 + ((height - 7) * count) / most;
          const wide = end - start > 1 ? Math.max(x(end) - x(start) - 1, 1.5) : BAR_PX - 1;
          ctx.fillRect(x((start + end) / 2) - wide / 2, height - tall, wide, tall);
        }
      }),
  });
}

function addMeasure(name, unit, columns, colourName, { least, decimals = 0, labelled }) {
  const { step_s, ...measures } = report.trends.breaths;
  const values = columns.map((column) => measures[column]);
  // A value between two holes has no line to show it.
  const lone = (each) =>
    each.flatMap((v, i) => (v !== null && (each[i - 1] ?? each[i + 1] ?? null) === null ? i : []));
  const look = (each, place) =>
    line(colourName, {
      dash: place ? [4 * uPlot.pxRatio, 2 * uPlot.pxRatio] : undefined,
      points: { show: false, size: 4, fill: colour(colourName), filter: lone(each) },
    });
  addTrend({
    name,
    unit,
    labelled,
    height: 74,
    range: rangeWithZero(least),
    series: values.map(look),
    data: [binTimes(step_s, values[0].length, 0.5), ...values],
    readout: (_, place) => values.map((each) => numberText(each[place], decimals)).join(" / "),
  });
}

/** A pointer on the index chart shows where the waveforms below come from. */
function followView() {
  const [chart] = trendCharts;
  const pointer = chart.over.appendChild(document.createElement("div"));
  pointer.className = "pointer screen-only";
  const place = () => {
    const share =
      ((state.view[0] + state.view[1]) / 2 - trendSpan[0]) / (trendSpan[1] - trendSpan[0]);
    pointer.hidden = share < 0 || share > 1;
    pointer.style.left = `${100 * share}%`;
  };
  onChange(place);
  chart.hooks.draw.push(place);
}

export function showTrends() {
  addIndex();
  for (const condition of ["asynchrony", "effort_cluster"]) {
    const name = condition === "asynchrony" ? "Alarm: high index" : "Alarm: effort cluster";
    addSpanLane(
      name,
      alarmSpans((each) => each.condition === condition),
      condition,
    );
  }
  addSpanLane(
    "Technical alarm",
    alarmSpans((each) => each.technical),
    "technical",
  );
  addChangeLane();
  addSpanLane("Waveform left out", report.left_out, "faint");
  Object.keys(report.trends.events.counts).forEach(addEventLane);
  addMeasure("Effort", "cmH₂O, estimated", ["effort_cmh2o"], "effort", { least: 5, decimals: 1 });
  addMeasure("Rate", "breaths/min", ["rate_per_min"], "measure", { least: 10 });
  addMeasure("Tidal volume", "mL", ["tve_ml"], "volume", { least: 10 });
  addMeasure("Minute volume", "L/min", ["minute_volume_lpm"], "flow", { least: 1, decimals: 1 });
  addMeasure("Peak and PEEP", "cmH₂O; PEEP dashed", ["pip_cmh2o", "peep_cmh2o"], "pressure", {
    least: 10,
    labelled: true,
  });
  byId("trend-reset").addEventListener("click", () => zoomTrends(wholePeriod));
  followView();
}
