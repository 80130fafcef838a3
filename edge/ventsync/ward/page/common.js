// What every part of the page shares. Text from a bed only ever goes into textContent.

export const byId = (id) => document.getElementById(id);
export const WORDS = JSON.parse(byId("words").textContent);
const REQUEST_LIMIT_MS = 5000;
export const FROM_PAGE = { "X-Ventsync-Page": "1" }; // or a 401 would open the browser's own dialog

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function element(tag, text = "", properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

export const [API, PAGE] = ["api/v1", "page"]; // the public routes, and those of this page alone
export const bedUrl = (root, bed) => `${root}/beds/${encodeURIComponent(bed)}`;
export const recordingUrl = (root, bed, recording) => `${bedUrl(root, bed)}/recordings/${recording}`;
export const bedLink = (bed) => `#bed=${encodeURIComponent(bed)}`;

export async function getJson(url) {
  const response = await fetch(url, { headers: FROM_PAGE, signal: AbortSignal.timeout(REQUEST_LIMIT_MS) });
  if (response.status === 401) location.assign("login");
  if (!response.ok) throw new Error(`${url}: ${response.status}`);
  return response.json();
}

/** Runs `task` again and again, never two at once, until the returned function is called. */
export function repeat(task, pauseMs) {
  let timer;
  let stopped = false;
  async function run() {
    try {
      await task();
    } catch (error) {
      console.warn(error); // ward.js tells the user when the server is out of reach
    }
    if (!stopped) timer = setTimeout(run, pauseMs);
  }
  run();
  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}

export function duration(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const [minutes, hours] = [Math.floor(whole / 60), Math.floor(whole / 3600)];
  if (whole < 60) return `${whole} s`;
  if (minutes < 60) return `${minutes} min`;
  return hours < 48 ? `${hours} h ${minutes % 60} min` : `${Math.floor(hours / 24)} days`;
}

export function sentence(name) {
  const words = name.toLowerCase().replaceAll("_", " ");
  return words.charAt(0).toUpperCase() + words.slice(1);
}

const known = (table, name) => (Object.hasOwn(table, name) ? table[name] : undefined);
export const typeWords = (type) => known(WORDS.types, type) ?? sentence(type);
export const conditionWords = (name) => sentence(known(WORDS.conditions, name)?.title ?? name);

export function conditionLook(name) {
  const condition = known(WORDS.conditions, name);
  if (condition?.technical) return "technical";
  return condition?.priority === "high" ? "high" : "medium";
}

/** SVG paths through `values`, broken wherever one is null: a gap is never bridged. */
export function trendPaths(values, x, y) {
  let [curve, area, run] = ["", "", []];
  [...values, null].forEach((value, i) => {
    if (value !== null) return run.push([x(i).toFixed(1), y(value).toFixed(1)]);
    if (!run.length) return;
    curve += `M${run.join("L")}h0`;
    area += `M${run[0][0]},${y(0)}L${run.join("L")}V${y(0)}Z`;
    run = [];
  });
  return { curve, area };
}
