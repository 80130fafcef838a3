// Reads what packing.py wrote; the format is described there.

async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/** One Float64Array for each step, with NaN for a missing value. */
export async function unpack(base64, count, steps) {
  const bytes = await inflate(base64);
  let at = 0;
  return steps.map((step) => {
    const width = bytes[at++];
    const column = new Float64Array(count);
    // Dividing by 1000 gives 0.009 where multiplying by 0.001 gives 0.009000000000000001.
    const perUnit = Math.round(1 / step);
    let level = 0;
    for (let i = 0; i < count; i++) {
      let code = 0;
      for (let plane = width - 1; plane >= 0; plane--) {
        code = code * 256 + bytes[at + plane * count + i];
      }
      if (code) level += code % 2 ? (code - 1) / 2 : -code / 2;
      column[i] = code ? level / perUnit : NaN;
    }
    at += width * count;
    return column;
  });
}

/** A packed table as one object a row. */
export async function unpackRows({ packed, count, steps, names, words }) {
  const columns = await unpack(packed, count, steps);
  const rows = Array.from({ length: count }, () => ({}));
  names.forEach((name, place) => {
    const column = columns[place];
    const meanings = words[name];
    for (let i = 0; i < count; i++) rows[i][name] = meanings ? meanings[column[i]] : column[i];
  });
  return rows;
}
