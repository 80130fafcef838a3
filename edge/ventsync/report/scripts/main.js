// Starts the parts that this page has. Its figures and tables are plain HTML and need none.
import { eventsOf, loadTables, report } from "./data.js";
import { showDetails } from "./details.js";
import { byId } from "./dom.js";
import { listenForGestures } from "./gestures.js";
import { showLabelling } from "./labelling.js";
import { keepLabels } from "./labels.js";
import { showLanes } from "./lanes.js";
import { showLoops } from "./loops.js";
import { showMinimap } from "./minimap.js";
import { goTo, startAt } from "./navigation.js";
import { setPrinting } from "./plot.js";
import { state } from "./state.js";
import { showToolbar } from "./toolbar.js";
import { showTrends } from "./trend_charts.js";
import { showWaves } from "./wave_charts.js";

async function showViewer() {
  await loadTables();
  keepLabels();
  showToolbar();
  listenForGestures(byId("wave-charts"), showWaves());
  for (const show of [showMinimap, showLanes, showDetails, showLoops, showLabelling]) show();
  for (const link of document.querySelectorAll("[data-go]")) {
    link.addEventListener("click", () => {
      state.method = report.method;
      goTo(Number(link.dataset.go));
    });
  }
  const firstCurve = report.waveform.blocks[0]?.[0] ?? report.start_s;
  startAt(
    Number(byId("summary").dataset.firstView ?? eventsOf(report.method)[0]?.time_s ?? firstCurve),
  );
}

// Every printed sheet names the recording, the one that is signed included.
const sheetName = `${(report.label || report.source).slice(0, 60)}, ${document.querySelector(".period strong").textContent}`;
document.documentElement.style.setProperty(
  "--sheet-name",
  `"${CSS.escape(sheetName.replace(/^, /, ""))}"`,
);
byId("print").addEventListener("click", () => print());
byId("print-shift")?.addEventListener("click", () => {
  document.body.classList.add("shift-alone");
  print();
});
window.addEventListener("beforeprint", () => {
  setPrinting(true);
  byId("left-out")?.setAttribute("open", "");
});
window.addEventListener("afterprint", () => {
  setPrinting(false);
  document.body.classList.remove("shift-alone");
});

try {
  if (byId("trends")) showTrends();
  if (byId("waveforms")) await showViewer();
  document.body.dataset.ready = "";
} catch (error) {
  const words = `The charts cannot be drawn in this browser (${error.message}). Use one from 2023 or later.`;
  Object.assign(byId("script-problem"), { textContent: words, hidden: false });
  throw error;
}
