// The chosen breath's pressure-volume and flow-volume loops, with the breath before in grey.
// Stacked breaths make one loop.
import { readCurves } from "./curves.js";
import { breathAt, breathBefore } from "./data.js";
import { byId, element } from "./dom.js";
import { axisLook, fit, line, rangeWithZero } from "./plot.js";
import { onChange, state } from "./state.js";

const LOOPS = [
  {
    title: "Volume by pressure",
    across: "pressure",
    up: "volume",
    unit: "cmH₂O",
    colourName: "pressure",
  },
  { title: "Flow by volume", across: "volume", up: "flow", unit: "mL", colourName: "flow" },
];

// uPlot's own lines need x in order, which a loop's is not.
function loopPath(chart, place) {
  const [across, up] = chart.data[place];
  const stroke = new Path2D();
  across.forEach((x, i) =>
    stroke.lineTo(chart.valToPos(x, "x", true), chart.valToPos(up[i], "y", true)),
  );
  return { stroke };
}

function addLoop({ title, unit, colourName }) {
  const holder = element("div.chart-plot");
  byId("loops").append(
    element("figure", element("figcaption", title), holder, element("span", unit)),
  );
  const facets = [
    { scale: "x", auto: true },
    { scale: "y", auto: true },
  ];
  const loop = (name, width) => line(name, { width, facets, paths: loopPath });
  const options = {
    mode: 2,
    width: holder.clientWidth || 150,
    height: 150,
    padding: [6, 10, 0, 0],
    legend: { show: false },
    cursor: { show: false },
    scales: { x: { time: false, range: rangeWithZero(5) }, y: { range: rangeWithZero(5) } },
    axes: [axisLook({ size: 20, space: 28 }), axisLook({ size: 36, space: 24 })],
    series: [{}, loop("faint", 1), loop(colourName, 1.75)],
  };
  const chart = new uPlot(options, [null, [[], []], [[], []]], holder);
  fit(chart, holder, 190);
  return chart;
}

async function pointsOf(breath) {
  const points = { pressure: [], flow: [], volume: [] };
  if (!breath) return points;
  const [start, end] = [breath.stack[0].start_s, breath.stack.at(-1).end_s];
  const curves = await readCurves(start, Math.min(end, start + 60));
  curves.volume[0].forEach((time, i) => {
    if (time > end - 0.003 || Object.keys(points).some((key) => curves[key][1][i] === null)) return;
    for (const key in points) points[key].push(curves[key][1][i]);
  });
  return points;
}

export function showLoops() {
  const charts = LOOPS.map(addLoop);
  byId("loops").append(element("p", "Grey: the breath before"));
  let shown = null;
  onChange(async () => {
    const breath = breathAt(state.point);
    if (breath === shown) return;
    shown = breath;
    const both = await Promise.all([breath && breathBefore(breath), breath].map(pointsOf));
    if (breath !== shown) return;
    byId("loops").classList.toggle("empty", !both[1].volume.length);
    LOOPS.forEach(({ across, up }, place) =>
      charts[place].setData([null, ...both.map((points) => [points[across], points[up]])]),
    );
  });
}
