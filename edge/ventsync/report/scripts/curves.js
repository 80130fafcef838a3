// Opens the blocks of waveform that a view needs, and keeps the latest few open.
import { breathAt, breathsBetween, report } from "./data.js";
import { countBefore } from "./spans.js";
import { unpack } from "./unpack.js";

const MOST_OPEN_BLOCKS = 400;
const openBlocks = new Map();
const blockEnd = ([start, rate, count]) => start + count / rate;

function openBlock(block, steps) {
  if (!openBlocks.has(block)) {
    if (openBlocks.size >= MOST_OPEN_BLOCKS) openBlocks.delete(openBlocks.keys().next().value);
    openBlocks.set(block, unpack(block[3], block[2], steps));
  }
  return openBlocks.get(block);
}

/** Times, then each channel, as uPlot takes them: null breaks the line at a hole. */
async function readTrack({ blocks, steps }, from, to) {
  const needed = blocks.slice(
    countBefore(blocks, from, blockEnd),
    countBefore(blocks, to, ([start]) => start),
  );
  const opened = await Promise.all(needed.map((block) => openBlock(block, steps)));
  const times = [];
  const channels = steps.map(() => []);
  needed.forEach(([start, rate, count], place) => {
    if (start > times.at(-1) + 2.5 / rate) {
      times.push(start - 1 / rate);
      for (const channel of channels) channel.push(null);
    }
    const last = Math.min(count - 1, Math.ceil((to - start) * rate));
    for (let i = Math.max(0, Math.floor((from - start) * rate)); i <= last; i++) {
      times.push(start + i / rate);
      opened[place].forEach((values, c) =>
        channels[c].push(Number.isNaN(values[i]) ? null : values[i]),
      );
    }
  });
  return [times, ...channels];
}

/** Flow summed from each breath's start. A stacked breath goes on from the one before. */
function volumeOf(times, flow) {
  const starts = breathsBetween(times[0] - 0.002, times.at(-1) + 0.002)
    .filter((each) => each === each.stack[0])
    .map((each) => each.start_s);
  let next = 0;
  let volume = null;
  return times.map((time, i) => {
    if (starts[next] <= time + 0.002) {
      while (starts[next] <= time + 0.002) next++;
      volume = 0;
    } else if (volume !== null) {
      const lost = flow[i] === null || flow[i - 1] === null;
      volume = lost
        ? null
        : volume + ((flow[i] + flow[i - 1]) / 2 / 60) * 1000 * (time - times[i - 1]);
    }
    return volume;
  });
}

/** Each curve as [times, values]. They begin early, at the start of the stack in progress. */
export async function readCurves(from, to) {
  const start = Math.max(breathAt(from)?.stack[0].start_s ?? from, from - 120);
  const [[times, flow, pressure], effort] = await Promise.all([
    readTrack(report.waveform, start, to),
    readTrack(report.effort, start, to),
  ]);
  return {
    pressure: [times, pressure],
    flow: [times, flow],
    volume: [times, volumeOf(times, flow)],
    effort,
  };
}
