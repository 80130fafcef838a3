// Arithmetic on times, and on spans of time written as [start, end].

export const clamp = (value, least, most) => Math.max(least, Math.min(most, value));

/** How many of the ordered items come before the time. */
export function countBefore(items, time, timeOf) {
  let low = 0;
  for (let high = items.length; low < high;) {
    const middle = (low + high) >> 1;
    if (timeOf(items[middle]) < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function union(spans) {
  const joined = [];
  for (const [start, end] of [...spans].sort((a, b) => a[0] - b[0])) {
    const last = joined.at(-1);
    if (last && start <= last[1]) last[1] = Math.max(last[1], end);
    else joined.push([start, end]);
  }
  return joined;
}

/** What is left of a span once the holes are cut out. */
export function without([start, end], holes) {
  const left = [];
  for (const [from, to] of union(holes)) {
    if (to <= start || from >= end) continue;
    if (from > start) left.push([start, from]);
    start = to;
  }
  return start < end ? [...left, [start, end]] : left;
}

export const covers = (spans, time) => spans.some(([start, end]) => start <= time && time <= end);

export const totalLength = (spans) => spans.reduce((sum, [start, end]) => sum + end - start, 0);
