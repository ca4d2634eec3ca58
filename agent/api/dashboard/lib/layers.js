// Arranges a graph in columns, so that data flows from left to right. It may have cycles.

/** @typedef {{from: string, to: string}} Edge */
/** @typedef {{column: number, row: number}} Spot */

/**
 * For each id at one end of an edge, the ids at the other.
 * @param {Edge[]} edges
 * @param {"from" | "to"} end
 */
function links(edges, end) {
  /** @type {Map<string, string[]>} */
  const all = new Map();
  for (const edge of edges) {
    const others = all.get(edge[end]) ?? [];
    others.push(end === "from" ? edge.to : edge.from);
    all.set(edge[end], others);
  }
  return all;
}

/**
 * `starts`, and all that is upstream or downstream of them, nearest first.
 * @param {string[]} starts
 * @param {Edge[]} edges
 */
export function related(starts, edges) {
  const distances = new Map(starts.map((id) => [id, 0]));
  for (const next of [links(edges, "from"), links(edges, "to")]) {
    const reached = new Map(starts.map((id) => [id, 0]));
    for (const [id, distance] of reached) {
      for (const other of next.get(id) ?? []) {
        if (!reached.has(other)) reached.set(other, distance + 1);
      }
      distances.set(id, Math.min(distance, distances.get(id) ?? distance));
    }
  }
  return [...distances].sort((a, b) => a[1] - b[1]).map(([id]) => id);
}

/**
 * The id of the spot at which edges from `id` cross a column, so that they pass behind no node.
 * @param {string} id
 * @param {number} column
 */
export function waypoint(id, column) {
  return `${id} ${column}`;
}

/**
 * Parts that share no edge are stacked, the largest first. The spots include the waypoints.
 * @param {string[]} ids
 * @param {Edge[]} edges Between those ids only.
 */
export function arrange(ids, edges) {
  const [before, after] = [links(edges, "to"), links(edges, "from")];
  /** @type {Map<string, Spot>} */
  const spots = new Map();
  let top = 0;
  for (const part of parts(ids, before, after)) {
    const columns = columnsOf(part, before, after);
    const inputs = addWaypoints(columns, before);
    const height = Math.max(...columns.map((column) => column.length));
    /** @param {string} id The mean row of its inputs keeps edges from crossing. */
    const pull = (id) => {
      const rows = (inputs.get(id) ?? []).flatMap((other) => spots.get(other)?.row ?? []);
      return rows.length > 0 ? rows.reduce((a, b) => a + b) / rows.length : top + height;
    };
    columns.forEach((members, column) => {
      const first = top + (height - members.length) / 2;
      const sorted = members.toSorted((a, b) => pull(a) - pull(b));
      sorted.forEach((id, row) => spots.set(id, { column, row: first + row }));
    });
    top += height;
  }
  return spots;
}

/**
 * Gives what each node and waypoint is reached from in the column before it.
 * @param {string[][]} columns They gain the waypoints.
 * @param {Map<string, string[]>} before
 */
function addWaypoints(columns, before) {
  const depths = new Map(columns.flatMap((ids, depth) => ids.map((id) => [id, depth])));
  /** @type {Map<string, string[]>} */
  const inputs = new Map();
  for (const [id, depth] of depths) {
    const lastSteps = (before.get(id) ?? []).map((from) => {
      let step = from;
      for (let column = (depths.get(from) ?? depth) + 1; column < depth; column++) {
        const next = waypoint(from, column);
        if (!inputs.has(next)) columns[column]?.push(next);
        inputs.set(next, [step]);
        step = next;
      }
      return step;
    });
    inputs.set(id, lastSteps);
  }
  return inputs;
}

/**
 * @param {string[]} ids
 * @param {Map<string, string[]>} before
 * @param {Map<string, string[]>} after
 */
function parts(ids, before, after) {
  const [left, all] = [new Set(ids), /** @type {string[][]} */ ([])];
  for (const start of left) {
    const part = new Set([start]);
    for (const id of part) {
      left.delete(id);
      for (const other of [...(before.get(id) ?? []), ...(after.get(id) ?? [])]) part.add(other);
    }
    all.push([...part].sort());
  }
  return all.sort((a, b) => b.length - a.length);
}

/**
 * @param {string[]} part
 * @param {Map<string, string[]>} before
 * @param {Map<string, string[]>} after
 */
function columnsOf(part, before, after) {
  // Depth first from the sources, which leaves only the edges that close a cycle pointing back.
  const [seen, order] = [new Set(), /** @type {string[]} */ ([])];
  /** @param {string} id */
  const visit = (id) => {
    if (seen.has(id)) return;
    seen.add(id);
    after.get(id)?.forEach(visit);
    order.unshift(id);
  };
  [...part.filter((id) => !before.has(id)), ...part].forEach(visit);

  /** @type {Map<string, number>} */
  const depths = new Map();
  /** @type {(ids: string[] | undefined) => number[]} */
  const depthsOf = (ids) => (ids ?? []).flatMap((id) => depths.get(id) ?? []);
  for (const id of order) depths.set(id, Math.max(-1, ...depthsOf(before.get(id))) + 1);
  // A source stands next to its first reader.
  for (const id of part.filter((id) => !before.has(id) && after.has(id))) {
    depths.set(id, Math.min(...depthsOf(after.get(id))) - 1);
  }
  const width = Math.max(...depths.values()) + 1;
  return Array.from({ length: width }, (_, depth) => part.filter((id) => depths.get(id) === depth));
}
