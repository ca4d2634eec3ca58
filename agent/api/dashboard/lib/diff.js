// Which lines differ between two versions of a definition.

/** @typedef {{change: "same" | "added" | "removed", text: string}} Line */

/** Past this many pairs of lines, all between the common start and end counts as changed. */
const MOST_PAIRS = 4_000_000;

/**
 * @param {string} before
 * @param {string} after
 * @returns {Line[]}
 */
export function diff(before, after) {
  const [old, fresh] = [before.split(/\r?\n/), after.split(/\r?\n/)];
  const shorter = Math.min(old.length, fresh.length);
  let [head, tail] = [0, 0];
  while (head < shorter && old[head] === fresh[head]) head++;
  while (head + tail < shorter && old.at(-1 - tail) === fresh.at(-1 - tail)) tail++;
  return [
    ...marked("same", old.slice(0, head)),
    ...align(old.slice(head, old.length - tail), fresh.slice(head, fresh.length - tail)),
    ...marked("same", old.slice(old.length - tail)),
  ];
}

/**
 * @param {Line["change"]} change
 * @param {string[]} lines
 */
function marked(change, lines) {
  return lines.map((text) => ({ change, text }));
}

/**
 * By their longest common subsequence.
 * @param {string[]} old
 * @param {string[]} fresh
 */
function align(old, fresh) {
  if (old.length * fresh.length > MOST_PAIRS) {
    return [...marked("removed", old), ...marked("added", fresh)];
  }
  const width = fresh.length + 1;
  const table = new Uint16Array((old.length + 1) * width);
  /** @type {(i: number, j: number) => number} */
  const common = (i, j) => table[i * width + j] ?? 0;
  for (let i = old.length - 1; i >= 0; i--) {
    for (let j = fresh.length - 1; j >= 0; j--) {
      table[i * width + j] =
        old[i] === fresh[j]
          ? common(i + 1, j + 1) + 1
          : Math.max(common(i + 1, j), common(i, j + 1));
    }
  }
  /** @type {Line[]} */
  const lines = [];
  let [i, j] = [0, 0];
  while (i < old.length && j < fresh.length) {
    if (old[i] === fresh[j]) {
      lines.push({ change: "same", text: old[i++] ?? "" });
      j++;
    } else if (common(i + 1, j) >= common(i, j + 1)) {
      lines.push({ change: "removed", text: old[i++] ?? "" });
    } else {
      lines.push({ change: "added", text: fresh[j++] ?? "" });
    }
  }
  return [...lines, ...marked("removed", old.slice(i)), ...marked("added", fresh.slice(j))];
}
