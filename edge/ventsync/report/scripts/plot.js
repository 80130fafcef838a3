// What the charts share: a named row with a uPlot chart in it, its axes, and ways to shade time.
import { colour, element } from "./dom.js";
import { tickTexts, tickTimes } from "./format.js";

// charts.css and print.css line the lanes up with these.
const AXIS_PX = 40;
const MARGIN_PX = 8;
const PRINT_WIDTH_PX = 720;
const TIME_AXIS_PX = 26;

const fitted = [];
let printing = false;

export function axisLook(more = {}) {
  return {
    font: `12px ${getComputedStyle(document.body).fontFamily}`,
    stroke: colour("muted"),
    grid: { stroke: colour("grid"), width: 1 },
    ticks: { show: false },
    gap: 4,
    values: (_, ticks) => ticks.map((tick) => String(tick).replace("-", "−")),
    ...more,
  };
}

function timeAxis(labelled) {
  const extent = (chart) => [chart.scales.x.min, chart.scales.x.max, chart.width - AXIS_PX];
  return axisLook({
    size: labelled ? TIME_AXIS_PX : 0,
    gap: 9,
    splits: (chart) => tickTimes(...extent(chart)),
    values: (chart, times) => {
      const [from, to, width] = extent(chart);
      // A label too near the right edge would be cut in two.
      const fits = (time) => labelled && ((to - time) / (to - from)) * width > 18;
      return tickTexts(times, from, to, width).map((text, i) => (fits(times[i]) ? text : null));
    },
  });
}

/** A value axis that takes in zero, spans at least `least`, and ends on round numbers. */
export const rangeWithZero = (least) => (_, low, high) =>
  uPlot.rangeNum(Math.min(low ?? 0, 0), Math.max(high ?? 0, least), 0.06, true);

export const line = (name, more = {}) => ({
  stroke: colour(name),
  width: 1.5,
  pxAlign: 0,
  points: { show: false },
  ...more,
});

/** Keeps a chart as wide as its holder. On paper it is drawn at one width, and scaled. */
export function fit(chart, holder, printWidth = PRINT_WIDTH_PX) {
  const resize = () => {
    const width = printing ? printWidth : holder.clientWidth;
    if (width && width !== chart.width) chart.setSize({ width, height: chart.height });
  };
  new ResizeObserver(resize).observe(holder);
  fitted.push(resize);
}

export function setPrinting(now) {
  printing = now;
  for (const resize of fitted) resize();
}

/**
 * Adds a row to `parent`. Without a `range` it is a lane: it has no value axis, and only its
 * hooks draw. `span()` gives the times in view; `readout(time, place)` the words under the cursor.
 */
export function chartRow(parent, options) {
  const { name, unit, height, range, series = [{}], labelled, span, readout } = options;
  const value = element("output");
  const holder = element("div.chart-plot");
  const heading = element(
    "div.chart-name",
    element("b", name),
    unit && element("span", unit),
    value,
  );
  parent.append(element(range ? "div.chart-row" : "div.chart-row.thin", heading, holder));
  const showValue = (chart) => {
    const { left, idx } = chart.cursor;
    value.textContent = (left >= 0 && readout?.(chart.posToVal(left, "x"), idx)) || "";
  };
  const edge = range ? 7 : 0;
  const chart = new uPlot(
    {
      width: holder.clientWidth,
      height: height + (labelled ? TIME_AXIS_PX : 0),
      padding: [edge, MARGIN_PX, labelled ? 0 : edge, range ? 0 : AXIS_PX],
      legend: { show: false },
      cursor: {
        y: false,
        points: { show: false },
        sync: {
          key: parent.id,
          filters: { pub: (type) => type.startsWith("mouse") && !/up|down/.test(type) },
        },
        bind: { dblclick: () => null },
        drag: { x: Boolean(options.onDrag), y: false, setScale: false, dist: 6 },
      },
      scales: { x: { time: false, range: span }, y: { range: range ?? [0, 1] } },
      axes: [timeAxis(labelled), axisLook({ show: Boolean(range), size: AXIS_PX, space: 22 })],
      series: [{}, ...series],
      hooks: {
        drawClear: options.under ? [options.under] : [],
        draw: options.over ? [options.over] : [],
        setCursor: [showValue],
        setSelect: options.onDrag ? [options.onDrag] : [],
      },
    },
    options.data ?? [span(), [null, null]],
    holder,
  );
  fit(chart, holder);
  return chart;
}

/** Draws within the plotting area, in CSS pixels. `draw` gets the context and the geometry. */
export function paint(chart, draw) {
  const { ctx, bbox } = chart;
  const ratio = uPlot.pxRatio;
  ctx.save();
  ctx.translate(bbox.left, bbox.top);
  ctx.scale(ratio, ratio);
  const [width, height] = [bbox.width / ratio, bbox.height / ratio];
  ctx.beginPath();
  ctx.rect(0, 0, width, height);
  ctx.clip();
  const { min, max } = chart.scales.x;
  const x = (time) => ((time - min) / (max - min)) * width;
  draw(ctx, { x, y: (value) => chart.valToPos(value, "y"), width, height });
  ctx.restore();
}

/** Fills each span of time from top to bottom. Even the shortest stays visible. */
export function shade(ctx, { x, width, height }, spans, style, top = 0, bottom = height) {
  ctx.fillStyle = style;
  ctx.beginPath();
  for (const [start, end] of spans) {
    const [left, right] = [Math.max(x(start), -2), Math.min(x(end), width + 2)];
    if (left <= right) ctx.rect(left, top, Math.max(right - left, 1.5), bottom - top);
  }
  ctx.fill();
}

export function rule(ctx, from, to, style, dashes = []) {
  ctx.strokeStyle = style;
  ctx.lineWidth = 1;
  ctx.setLineDash(dashes);
  ctx.beginPath();
  ctx.moveTo(...from);
  ctx.lineTo(...to);
  ctx.stroke();
}

let hatching;

/** Missing data is hatched, so that it can never pass for calm breathing. */
export function hatch() {
  if (!hatching) {
    const ctx = Object.assign(element("canvas"), { width: 6, height: 6 }).getContext("2d");
    ctx.fillStyle = colour("grid");
    ctx.fillRect(0, 0, 6, 6);
    rule(ctx, [0, 6], [6, 0], colour("faint"));
    hatching = ctx.createPattern(ctx.canvas, "repeat");
  }
  return hatching;
}
