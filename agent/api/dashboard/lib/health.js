// One word for how each feed and process is, and the order in which they deserve a look.

import { graph, overview } from "./sources.js";
import { expire } from "./store.js";

/**
 * Each is counted by the overview's tile of the same `group`. Those that a healthy entity passes
 * through in every period share a rank, so that its row stays where it is.
 */
export const STATES = /** @type {const} */ ({
  failed: { rank: 0, name: "Failed", tone: "failed", group: "failed" },
  late: { rank: 1, name: "Late", tone: "late", group: "late" },
  held: { rank: 2, name: "Held", tone: "held", group: "held" },
  suspended: { rank: 3, name: "Suspended", tone: "idle", group: "paused" },
  stopped: { rank: 3, name: "Stopped", tone: "idle", group: "paused" },
  gaps: { rank: 4, name: "Has holes", tone: "waiting", group: "busy" },
  behind: { rank: 4, name: "Behind", tone: "waiting", group: "busy" },
  running: { rank: 5, name: "Running", tone: "running", group: "busy" },
  waiting: { rank: 5, name: "Waiting", tone: "waiting", group: "busy" },
  current: { rank: 5, name: "Up to date", tone: "good", group: "good" },
  unknown: { rank: 5, name: "No data yet", tone: "waiting", group: "busy" },
  completed: { rank: 6, name: "Completed", tone: "good", group: "good" },
  unscheduled: { rank: 7, name: "Unscheduled", tone: "idle", group: "paused" },
  elsewhere: { rank: 8, name: "Elsewhere", tone: "idle", group: "elsewhere" },
});
/** @type {Omit<OverviewRow, "kind" | "name">} */
const UNSERVED = {
  status: "",
  lag_seconds: null,
  late: 0,
  failed: 0,
  held: 0,
  pinned: 0,
  lanes: [],
  retention: [],
};

/** @param {EntityKey} entity */
export function idOf({ kind, name }) {
  return `${kind}/${name}`;
}

/**
 * @param {OverviewRow} row
 * @returns {Health["state"]}
 */
function stateOf({ status, failed, late, held, lag_seconds, lanes }) {
  // A definition that cannot be used is a problem without any job.
  if (failed > 0 || lanes.some((lane) => lane.problem?.status === "FAILED")) return "failed";
  if (late > 0 || lanes.some((lane) => lane.timed_out > 0)) return "late";
  if (held > 0) return "held";
  if (status === "SUSPENDED") return "suspended";
  if (status === "SUBMITTED") return "unscheduled";
  if (lanes.length === 0) return "elsewhere";
  if (lanes.some((lane) => lane.stopped > 0)) return "stopped";
  if (lanes.some((lane) => lane.running > 0)) return "running";
  if (lanes.some((lane) => lane.missing > 0)) return "gaps";
  if (lanes.some((lane) => /WW$/.test(lane.strip))) return "behind";
  if (lag_seconds || lanes.some((lane) => lane.strip.includes("W"))) return "waiting";
  if (lanes.every((lane) => lane.latest === null && !lane.strip.includes("A"))) return "unknown";
  return status === "COMPLETED" ? "completed" : "current";
}

/**
 * The overview leaves out what is on none of this agent's clusters. Search must still find it.
 * @param {OverviewRow[]} rows
 * @param {GraphNode[]} nodes
 * @returns {Health[]}
 */
function ranked(rows, nodes) {
  const tagsOf = new Map(nodes.map((node) => [idOf(node), node.tags]));
  const served = new Set(rows.map(idOf));
  const others = nodes
    .filter((node) => node.kind !== "datasource" && !served.has(idOf(node)))
    .map(({ kind, name }) => ({ kind, name, ...UNSERVED }));
  return [...rows, ...others]
    .map((row) => ({ ...row, state: stateOf(row), tags: tagsOf.get(idOf(row)) ?? [] }))
    .sort((a, b) => STATES[a.state].rank - STATES[b.state].rank || a.name.localeCompare(b.name));
}

/** @type {{rows?: OverviewRow[], nodes?: GraphNode[], all?: Health[]}} */
let last = {};

/** @returns {import("./store.js").Resource<Health[]>} The worst first, and then by name. */
export function healths() {
  const { data, error } = overview();
  const [rows, nodes] = [data?.entities, graph().data?.nodes];
  // The graph is read seldom, but must not lag behind an entity that has come or gone.
  if (last.rows && rows?.length !== last.rows.length) expire(graph());
  if (rows !== last.rows || nodes !== last.nodes) {
    last = { rows, nodes, all: rows && ranked(rows, nodes ?? []) };
  }
  return { data: last.all, error };
}

/**
 * Each word must be in the name or in a tag, in any case. One with `=` must start a tag.
 * @param {string} search
 * @returns {(entity: {name: string, tags: string[]}) => boolean}
 */
export function matcher(search) {
  const words = search.trim().toLowerCase().split(/\s+/);
  return ({ name, tags }) => {
    const texts = [name, ...tags].map((text) => text.toLowerCase());
    /** @param {string} word */
    const has = (word) =>
      texts.some((text) => (word.includes("=") ? text.startsWith(word) : text.includes(word)));
    return words.every(has);
  };
}
