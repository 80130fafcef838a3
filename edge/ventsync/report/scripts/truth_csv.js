// Labels as truth.csv, and back. docs/evaluate.md describes the columns.

export const REVIEWED = "reviewed";
const TRUTH_VERSION = 1;
const LATER_COLUMNS = ["types", "blind", "signature"];
const TEXT_COLUMNS = ["type", "decision", "flagged_type", "note", "reviewer", "recording"];
const TRUTH_HEADER = `start_s,end_s,type,decision,flagged_type,flagged_s,note,reviewer,recording,version,${LATER_COLUMNS}`;

/** One cell on one line, which no spreadsheet runs as a formula. */
function textCell(text = "") {
  const safe = text
    .replace(/[\p{Cc}\u2028\u2029]/gu, " ")
    .trim()
    .replace(/^'*[=+\-@]/, "'$&");
  return /[",;]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

export function truthText(labels, recording) {
  const lines = [...labels]
    .sort((a, b) => a.start_s - b.start_s)
    .map((label) =>
      [
        label.start_s.toFixed(3),
        label.end_s.toFixed(3),
        ...[label.type, label.decision, label.flagged_type].map(textCell),
        label.flagged_s?.toFixed(3) ?? "",
        ...[label.note, label.reviewer, recording].map(textCell),
        TRUTH_VERSION,
        ...LATER_COLUMNS.map((name) => textCell(label[name])),
      ].join(","),
    );
  return `${[TRUTH_HEADER, ...lines].join("\n")}\n`;
}

/** A file's text, also as a spreadsheet saves it: with a byte-order mark, or in a code page. */
export function decodeText(bytes) {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return new TextDecoder("utf-16le").decode(bytes);
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return new TextDecoder("utf-16be").decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

/** Rows of trimmed cells, each with the number of the line that it starts on. */
function splitRows(text, separator) {
  const rows = [{ line: 1, cells: [] }];
  let [cell, quoted, line] = ["", false, 1];
  for (let i = 0; i <= text.length; i++) {
    const letter = text[i] ?? "\n";
    if (letter === "\n") line++;
    if (letter === '"' && quoted && text[i + 1] === '"') cell += text[i++];
    else if (letter === '"' && (quoted || !cell.trim())) quoted = !quoted;
    else if (quoted || (letter !== separator && letter !== "\n")) cell += letter;
    else {
      rows.at(-1).cells.push(cell.trim());
      cell = "";
      if (letter === "\n") rows.push({ line, cells: [] });
    }
  }
  if (quoted) throw new Error(`line ${rows.at(-1).line} opens a quotation that is never closed`);
  return rows.filter((row) => row.cells.some(Boolean));
}

const columnName = (cell) => cell.toLowerCase().replace(/[\s-]+/g, "_");

function labelFrom(cell, line, types, separator) {
  const refuse = (words) => {
    throw new Error(`line ${line}: ${words}`);
  };
  const seconds = (name) => {
    // Where commas do not part the cells, a spreadsheet may have made them decimal marks.
    const digits = separator === "," ? cell(name) : cell(name).replace(",", ".");
    const value = /^[+-]?[\d.]+(e[+-]?\d+)?$/i.test(digits) ? Number(digits) : NaN;
    return Math.abs(value) < 1e12
      ? value
      : refuse(`${name} must be a number of seconds, not "${cell(name).slice(0, 40)}"`);
  };
  if (cell("version") && seconds("version") > TRUTH_VERSION) {
    refuse(`these labels are of version ${cell("version")}; make the report with a newer ventsync`);
  }
  const label = {
    start_s: seconds("start_s"),
    end_s: seconds(cell("end_s") ? "end_s" : "start_s"),
  };
  for (const name of [...TEXT_COLUMNS, ...LATER_COLUMNS]) {
    label[name] = cell(name).replace(/^'(?='*[=+\-@])/, "");
  }
  for (const name of ["type", "decision", "flagged_type"]) label[name] = columnName(label[name]);
  if (label.end_s < label.start_s) refuse("end_s comes before start_s");
  if (label.type !== REVIEWED && !types.includes(label.type)) {
    refuse(`"${cell("type").slice(0, 40)}" is not a type of event`);
  }
  if (label.flagged_type && !types.includes(label.flagged_type)) {
    refuse(`flagged_type "${cell("flagged_type").slice(0, 40)}" is not a type of event`);
  }
  const unknown = label.types
    .split(/[\s,;]+/)
    .find((each) => each && ![...types, "all"].includes(each));
  if (unknown || /^[\s,;]+$/.test(label.types))
    refuse(`"${label.types.slice(0, 40)}" is not a list of types`);
  const judged = label.type === REVIEWED ? ["rejected"] : ["confirmed", "retyped"];
  if (judged.includes(label.decision) && cell("flagged_s"))
    return { ...label, flagged_s: seconds("flagged_s") };
  const decision =
    label.type !== REVIEWED ? "added" : label.decision === "implied" ? "implied" : "marked";
  return { ...label, decision, flagged_type: "" };
}

/** Throws an Error that names the line and the cause. */
export function parseTruth(text, types) {
  text = text.replace(/\r\n?/g, "\n");
  const headerLine = text.split("\n", 50).find((each) => /start[_ ]s/i.test(each)) ?? "";
  const separator = headerLine.match(/[,;\t]/)?.[0] ?? ",";
  const rows = splitRows(text, separator);
  const isHeader = ({ cells }) =>
    ["start_s", "end_s", "type"].every((name) => cells.map(columnName).includes(name));
  const headerAt = rows.slice(0, 50).findIndex(isHeader);
  if (headerAt < 0) throw new Error("it has no header with the columns start_s, end_s and type");
  const names = rows[headerAt].cells.map(columnName);
  return rows.slice(headerAt + 1).map(({ line, cells }) => {
    if (cells.slice(names.length).some(Boolean))
      throw new Error(`line ${line} has more cells than the header`);
    return labelFrom((name) => cells[names.indexOf(name)] ?? "", line, types, separator);
  });
}
