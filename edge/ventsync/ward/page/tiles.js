// The grid of tiles, the worst first.

import { describe, server } from "./beds.js";
import { bedLink, byId, setText, trendPaths } from "./common.js";

const TREND_S = 1800;
const TREND_TOP_PERCENT = 50; // tiles share this scale, unless a bed goes beyond it
// A tile changes place only when its index has moved this far, so that the grid does not flicker.
const REORDER_PERCENT = 3;
const LONG_NAME = 18;
// The largest size in which every bed fits is used.
const SIZES = [
  { name: "large", width: 290, height: 200, tallest: 480, gap: 12 },
  { name: "medium", width: 170, height: 105, tallest: 240, gap: 8 },
  { name: "small", width: 118, height: 58, tallest: 96, gap: 4 },
];

const grid = byId("tiles");
const tiles = new Map();
const byName = new Intl.Collator(undefined, { numeric: true }).compare;
let fitted = "";
let pointedAt = -Infinity;
grid.addEventListener("pointermove", () => (pointedAt = performance.now()));

function newTile(name) {
  const node = byId("tile").content.firstElementChild.cloneNode(true);
  const part = (selector) => node.querySelector(selector);
  node.href = bedLink(name);
  node.dataset.bed = part(".name").textContent = name;
  part(".name").classList.toggle("long", name.length > LONG_NAME);
  return { name, node, line: part(".line"), ai: part("b"), unit: part("small"), type: part(".type") };
}

function drawTrend(tile, bed) {
  const stored = server.trends?.get(bed.bed);
  const trend = stored?.recording === bed.recording ? stored : undefined;
  if (tile.trend === trend && tile.limit === bed.threshold_percent) return;
  [tile.trend, tile.limit] = [trend, bed.threshold_percent];
  const values = trend?.ai_percent ?? [];
  const top = 10 * Math.ceil(Math.max(TREND_TOP_PERCENT, tile.limit, ...values) / 10);
  const y = (value) => 29 - (28 * value) / top;
  const x = (i) => Math.max(0, 90 - (90 * (values.length - 1 - i) * trend.step_s) / TREND_S);
  const { curve, area } = trendPaths(values, x, y);
  tile.node.querySelector(".curve").setAttribute("d", curve);
  tile.node.querySelector(".area").setAttribute("d", area);
  tile.node.querySelector(".limit").setAttribute("d", `M0,${y(tile.limit)}H90`);
  setText(tile.node.querySelector(".limit-label"), `0–${top}%, threshold ${tile.limit}%`);
}

function setAttribute(node, name, value) {
  if (node.getAttribute(name) !== value) node.setAttribute(name, value);
}

function update(tile, bed, open) {
  const view = describe(bed);
  const { node } = tile;
  setAttribute(node, "data-look", view.look);
  setAttribute(node, "data-status", view.status);
  setAttribute(node, "data-time-s", String(bed.time_s ?? ""));
  setAttribute(node, "aria-current", String(bed.bed === open));
  setAttribute(node, "title", `${bed.bed}: ${view.full}`);
  setText(tile.line, grid.dataset.size === "small" ? view.line.replace("Ineffective", "Ineff.") : view.line);
  // Rounded down, so that an index below the threshold never reads as the threshold.
  setText(tile.ai, view.ai === null ? "–" : String(Math.floor(view.ai)));
  setText(tile.unit, view.ai === null ? "" : "% AI");
  setText(tile.type, view.type);
  if (bed.threshold_percent !== undefined) drawTrend(tile, bed);
  const ai = view.ai ?? 0;
  const moved = tile.rank !== view.rank;
  if (moved || Math.abs(ai - tile.sortAi) >= REORDER_PERCENT) tile.sortAi = ai;
  tile.rank = view.rank;
}

function fit(count) {
  const [width, height] = [byId("beds").offsetWidth - 8, byId("beds").clientHeight - 9];
  if (fitted === `${count} ${width} ${height}` || width <= 0) return;
  fitted = `${count} ${width} ${height}`;
  const layouts = SIZES.map((size) => {
    const most = Math.max(1, Math.floor((width + size.gap) / (size.width + size.gap)));
    const rowHeight = (columns) => (height + size.gap) / Math.ceil(count / columns) - size.gap;
    // Fewer columns are wider ones: take them while the tiles do not get flat.
    let columns = most;
    const roomy = (n) => rowHeight(n) >= Math.max(size.height, (0.55 * width) / n) && width / n < 620;
    while (columns > 1 && roomy(columns - 1)) columns--;
    return { size, columns, height: rowHeight(columns) };
  });
  const chosen = layouts.find((each) => each.height >= each.size.height) ?? layouts.at(-1);
  const { size } = chosen;
  grid.dataset.size = size.name;
  grid.style.setProperty("--columns", chosen.columns);
  grid.style.setProperty("--gap", `${size.gap}px`);
  grid.style.setProperty("--tile-width", `${width / chosen.columns - size.gap}px`);
  const tallest = Math.min(size.tallest, (1.05 * width) / chosen.columns);
  const tileHeight = Math.floor(Math.max(size.height, Math.min(chosen.height, tallest)));
  grid.style.setProperty("--tile-height", `${tileHeight}px`);
}

function arrange() {
  const order = [...tiles.values()].sort(
    (a, b) => a.rank - b.rank || b.sortAi - a.sortAi || byName(a.name, b.name),
  );
  // Moving a node takes the focus from it, so the others move around that one.
  const focused = document.activeElement;
  let next = null;
  for (const { node } of order.reverse()) {
    if (node !== focused && (node.nextSibling !== next || !node.isConnected)) grid.insertBefore(node, next);
    next = node;
  }
}

export function showTiles(shown, open) {
  const names = new Set(shown.map((bed) => bed.bed));
  for (const [name, tile] of tiles) {
    if (names.has(name)) continue;
    tile.node.remove();
    tiles.delete(name);
  }
  fit(Math.max(1, shown.length));
  for (const bed of shown) {
    if (!tiles.has(bed.bed)) tiles.set(bed.bed, newTile(bed.bed));
    update(tiles.get(bed.bed), bed, open);
  }
  // A tile must not slide away from under a click.
  if (performance.now() - pointedAt > 1000 || grid.childElementCount !== tiles.size) arrange();
}

export const focusTile = (name) => tiles.get(name)?.node.focus();
