// Starts the page, and keeps its header and footer true.

import { openBed, showBed } from "./bed.js";
import { beds, describe, pollBeds, pollTrends, server, serverClock, since_s } from "./beds.js";
import { bedLink, byId, duration, element, repeat, setText } from "./common.js";
import { focusTile, showTiles } from "./tiles.js";
import { clockText, zoneText } from "./times.js";

const POLL_MS = 200;
const TRENDS_MS = 10000;
const SERVER_LOST_S = 3;
const COUNTS = {
  high: "high priority",
  medium: "medium priority",
  technical: "technical",
  stale: "silent",
  raised: "above threshold",
  unjudged: "not judged",
  calm: "below threshold",
};
const title = document.title;
let open = null;

/** Replaces a node's children only when `key` has changed. */
function refill(node, key, children) {
  if (node.dataset.key === key) return;
  node.dataset.key = key;
  node.replaceChildren(...children());
}

function showCounts(present) {
  const looks = present.map((bed) => describe(bed).look);
  const count = (look) => looks.filter((each) => each === look).length;
  const counts = Object.keys(COUNTS).map((look) => [look, count(look)]).filter(([, n]) => n);
  refill(byId("counts"), String(counts), () =>
    counts.map(([look, n]) => {
      const item = element("li", `${n} ${COUNTS[look]}`);
      item.dataset.look = look;
      return item;
    }),
  );
  const needing = count("high") + count("medium") + count("technical") + count("stale");
  const wanted = needing ? `(${needing}) ${title}` : title;
  if (document.title !== wanted) document.title = wanted;
}

function problem(hidden) {
  const silent_s = server.heard ? since_s(server.heard) : performance.now() / 1000;
  if (silent_s > SERVER_LOST_S) return `No answer from the ward server for ${duration(silent_s)}. Nothing here is live.`;
  if (server.answer?.broker_problem) return `No bed can be heard: ${server.answer.broker_problem}.`;
  const { store_problem, certificate_problem } = server.answer ?? {};
  return [
    hidden && `The search hides ${hidden} ${hidden > 1 ? "beds" : "bed"} in alarm or silent.`,
    store_problem && `The history is incomplete. The server ${store_problem}. The tiles are live.`,
    certificate_problem && `Tell the engineer that ${certificate_problem}.`,
  ].filter(Boolean).join(" ");
}

function showFooter() {
  const away = [...beds.values()].filter((bed) => bed.put_away).map((bed) => bed.bed).sort();
  refill(byId("away"), JSON.stringify(away), () =>
    away.length ? ["Put away:", ...away.map((name) => element("a", name, { href: bedLink(name) }))] : [],
  );
  const dropped = Object.entries(server.answer?.dropped ?? {});
  const counts = dropped.map(([reason, count]) => `${count} ${reason.replaceAll("_", " ")}`);
  setText(byId("dropped"), counts.length ? `Messages dropped: ${counts.join(", ")}` : "");
}

function show() {
  const present = [...beds.values()].filter((bed) => !bed.put_away);
  const search = byId("filter").value.trim().toLowerCase();
  const matches = (bed) => bed.bed.toLowerCase().includes(search);
  const urgent = (bed) => ["high", "medium", "stale"].includes(describe(bed).status);
  const shown = present.filter(matches);
  const banner = problem(present.filter((bed) => !matches(bed) && urgent(bed)).length);
  setText(byId("banner"), banner);
  byId("banner").hidden = !banner;
  byId("empty").hidden = shown.length > 0 || !server.answer;
  setText(byId("empty"), search ? "No bed has that name." : "No bed is sending to this unit.");
  setText(byId("clock"), clockText(serverClock(), "second"));
  setText(byId("zone"), zoneText(serverClock()));
  showCounts(present);
  showFooter();
  showBed();
  showTiles(shown, open);
}

function followLink() {
  const closed = open;
  open = new URLSearchParams(location.hash.slice(1)).get("bed");
  openBed(open);
  show();
  if (open === null) focusTile(closed);
}

addEventListener("hashchange", followLink);
addEventListener("resize", show);
addEventListener("keydown", (event) => {
  if (event.key === "Escape" && open !== null) location.hash = "";
});
byId("filter").addEventListener("input", show);
followLink();
repeat(() => pollBeds().then(show), POLL_MS);
repeat(pollTrends, TRENDS_MS);
setInterval(show, 500); // beds go on ageing while a request hangs
