// Scrolling pressure and flow, with the events marked.

import { sentence } from "./common.js";

const WINDOW_S = 30;
const NARROW_WINDOW_S = 15;
// Chunks come twice a second. Drawing this far behind the newest makes the scroll smooth.
const LAG_S = 0.8;
const SILENT_MS = 3000;
const FRAME_MS = 45;
const [LEFT, RIGHT, TOP, BOTTOM, BETWEEN] = [40, 10, 40, 22, 16];
const SIGNALS = [
  { key: "pressure_cmh2o", label: "Pressure, cmH₂O", colour: "--pressure", step: 10, least: [0, 20] },
  { key: "flow_lpm", label: "Flow, L/min", colour: "--flow", step: 30, least: [-30, 30] },
];

const endOf = (chunk) => chunk.start_s + chunk.flow_lpm.length / chunk.rate_hz;

export class Waves {
  frozen = false;
  #canvas;
  #recording = "";
  #chunks = [];
  #events = [];
  #shown = { chunks: [], end_s: 0 };
  #addedAt = performance.now();
  #drawnAt = 0;
  #frame;

  constructor(canvas) {
    this.#canvas = canvas;
    this.#animate(performance.now());
  }

  stop() {
    cancelAnimationFrame(this.#frame);
  }

  get flowing() {
    return performance.now() - this.#addedAt < SILENT_MS;
  }

  /** Returns the start of the last chunk that it has of that recording. */
  follow(recording) {
    if (recording !== this.#recording) [this.#recording, this.#chunks, this.#events] = [recording, [], []];
    return this.#chunks.at(-1)?.start_s ?? -1;
  }

  add(chunks, events) {
    // A frozen picture keeps its marks, and still gains those that were found late.
    const first_s = Number(events[0]?.time_s ?? Infinity);
    const kept = this.frozen ? this.#events.filter((each) => each.time_s < Math.min(first_s, this.#shown.end_s)) : [];
    this.#events = [...kept, ...events];
    if (!chunks.length) return;
    const oldest_s = endOf(chunks.at(-1)) - WINDOW_S - 5;
    this.#chunks = [...this.#chunks, ...chunks].filter((chunk) => endOf(chunk) > oldest_s);
    this.#addedAt = performance.now();
  }

  #animate(now) {
    this.#frame = requestAnimationFrame((next) => this.#animate(next));
    if (now - this.#drawnAt < FRAME_MS) return;
    if (!this.frozen) {
      const newest_s = this.#chunks.length ? endOf(this.#chunks.at(-1)) : 0;
      const behind_s = newest_s - this.#shown.end_s;
      const step_s = ((now - this.#drawnAt) / 1000) * (behind_s > 1.5 * LAG_S ? 1.2 : 1);
      const lost = behind_s < 0 || behind_s > 4 * LAG_S;
      const end_s = lost ? newest_s - LAG_S : Math.min(newest_s, this.#shown.end_s + step_s);
      this.#shown = { chunks: this.#chunks, end_s };
    }
    this.#drawnAt = now;
    this.#draw();
  }

  #draw() {
    const canvas = this.#canvas;
    const [width, height, scale] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
    const pixels = [Math.round(width * scale), Math.round(height * scale)];
    if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
    const pen = canvas.getContext("2d");
    const style = getComputedStyle(canvas);
    const span_s = width < 600 ? NARROW_WINDOW_S : WINDOW_S;
    const x = (time_s) => width - RIGHT - ((this.#shown.end_s - time_s) / span_s) * (width - LEFT - RIGHT);
    const view = { pen, width, height, x, colour: (name) => style.getPropertyValue(name) };
    pen.setTransform(scale, 0, 0, scale, 0, 0);
    pen.clearRect(0, 0, width, height);
    pen.font = `12px ${style.fontFamily}`;
    pen.textBaseline = "middle";
    pen.fillStyle = view.colour("--dim");
    for (let ago_s = 0; ago_s <= span_s; ago_s += 5) {
      pen.textAlign = ago_s ? "center" : "right";
      const label = ago_s ? `−${ago_s} s` : this.frozen ? "FROZEN" : "now";
      pen.fillText(label, x(this.#shown.end_s - ago_s), height - BOTTOM / 2 + 1);
    }
    this.#drawEvents(view);
    const each = (height - TOP - BOTTOM - BETWEEN) / 2;
    SIGNALS.forEach((signal, i) => this.#drawSignal(view, signal, TOP + i * (each + BETWEEN), each));
    canvas.dataset.endS = this.#shown.end_s.toFixed(1);
  }

  #drawSignal({ pen, width, x, colour }, signal, top, height) {
    let [low, high] = signal.least;
    for (const chunk of this.#shown.chunks) {
      for (const value of chunk[signal.key]) {
        if (value === null) continue;
        // A slight overshoot may leave the scale, or noise around zero would double it.
        low = Math.min(low, Math.floor(value / signal.step + 0.1) * signal.step);
        high = Math.max(high, Math.ceil(value / signal.step - 0.1) * signal.step);
      }
    }
    const y = (value) => top + (height * (high - value)) / (high - low);
    pen.textAlign = "right";
    for (const level of new Set([low, 0, high])) {
      pen.fillStyle = colour("--edge");
      pen.fillRect(LEFT, Math.round(y(level)), width - LEFT - RIGHT, 1);
      pen.fillStyle = colour("--dim");
      pen.fillText(String(level), LEFT - 6, y(level));
    }
    pen.save();
    pen.beginPath();
    pen.rect(LEFT, top - 10, width - LEFT - RIGHT, height + 20);
    pen.clip();
    pen.beginPath();
    let next_s = null; // where the line may go on; a gap or a lost sample breaks it
    for (const chunk of this.#shown.chunks) {
      chunk[signal.key].forEach((value, i) => {
        const time_s = chunk.start_s + i / chunk.rate_hz;
        const joined = next_s !== null && Math.abs(time_s - next_s) < 0.5 / chunk.rate_hz;
        if (value !== null) pen[joined ? "lineTo" : "moveTo"](x(time_s), y(value));
        next_s = value === null ? null : time_s + 1 / chunk.rate_hz;
      });
    }
    Object.assign(pen, { strokeStyle: colour(signal.colour), lineWidth: 1.6, lineJoin: "round" });
    pen.stroke();
    pen.restore();
    pen.fillStyle = colour("--page");
    pen.fillRect(LEFT, top - 7, pen.measureText(signal.label).width + 10, 15);
    Object.assign(pen, { textAlign: "left", fillStyle: colour(signal.colour) });
    pen.fillText(signal.label, LEFT + 4, top + 1);
  }

  #drawEvents({ pen, width, height, x, colour }) {
    const taken = [0, 0]; // how far the labels reach, of counted events and of the others
    pen.textAlign = "center";
    for (const event of this.#events) {
      const at = x(+event.time_s);
      if (at < LEFT || at > width - RIGHT) continue;
      const counted = event.counted === "1";
      const [row, label] = [counted ? 0 : 1, sentence(event.type ?? "")];
      const half = pen.measureText(label).width / 2;
      pen.fillStyle = colour(counted ? "--mark" : "--dim");
      if (at - half > taken[row]) {
        pen.fillText(label, Math.min(at, width - half - 2), 11 + 14 * row);
        taken[row] = at + half + 8;
      }
      pen.globalAlpha = counted ? 0.22 : 0.3;
      pen.fillRect(at - (counted ? 6 : 0.5), 19 + 14 * row, counted ? 12 : 1, height - BOTTOM - 19 - 14 * row);
      pen.globalAlpha = 1;
    }
  }
}
