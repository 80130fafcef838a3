// A strip of the whole period above the waveforms: the index, what was reviewed, and the view.
import { report } from "./data.js";
import { byId, colour } from "./dom.js";
import { markedStretches } from "./labels.js";
import { goTo } from "./navigation.js";
import { hatch, shade } from "./plot.js";
import { clamp } from "./spans.js";
import { onChange, state } from "./state.js";

export function showMinimap() {
  const canvas = byId("minimap");
  const period = Math.max(report.end_s - report.start_s, 1);
  const { step_s, ai_percent } = report.trends.index;
  const top = Math.max(2 * report.threshold_percent, ...ai_percent);

  function draw() {
    const { clientWidth: width, clientHeight: height } = canvas;
    if (!width) return;
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    const ctx = canvas.getContext("2d");
    ctx.scale(devicePixelRatio, devicePixelRatio);
    const box = { x: (time) => ((time - report.start_s) / period) * width, width, height };
    shade(ctx, box, report.gaps, hatch());
    for (let left = 0; left < width; left++) {
      const [first, last] = [left, left + 1].map((at) =>
        Math.floor(((at / width) * period) / step_s),
      );
      const value = Math.max(0, ...ai_percent.slice(first, last + 1));
      ctx.fillStyle = colour(value >= report.threshold_percent ? "asynchrony" : "faint");
      ctx.fillRect(left, height, 1, (-(height - 5) * value) / top);
    }
    shade(ctx, box, report.left_out, "#ffffffa0");
    const stops = report.stops.map(({ start_s, end_s }) => [start_s, end_s]);
    shade(
      ctx,
      box,
      stops.filter(([start, end]) => start < end),
      colour("selected"),
    );
    shade(ctx, box, markedStretches(), colour("reviewed"), 0, 4);
    const [left, right] = state.view.map(box.x);
    ctx.strokeStyle = colour("ink");
    ctx.lineWidth = 1.5;
    ctx.strokeRect(clamp(left, 1, width - 5), 1, Math.max(right - left, 4), height - 2);
  }

  const follow = (pointer) => {
    if (!(pointer.buttons & 1)) return;
    if (pointer.type === "pointerdown") canvas.setPointerCapture(pointer.pointerId);
    goTo(report.start_s + clamp(pointer.offsetX / canvas.clientWidth, 0, 1) * period);
  };
  canvas.addEventListener("pointerdown", follow);
  canvas.addEventListener("pointermove", follow);
  new ResizeObserver(draw).observe(canvas);
  onChange(draw);
}
