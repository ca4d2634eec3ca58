// One word for how each feed and process is, and the order in which they deserve a look.

import { overview } from "./sources.js";

/** The worst first. Each is counted by the overview's tile of the same `group`. */
export const STATES = /** @type {const} */ ({
  failed: { name: "Failed", tone: "failed", group: "failed" },
  late: { name: "Late", tone: "late", group: "late" },
  held: { name: "Held", tone: "held", group: "held" },
  suspended: { name: "Suspended", tone: "idle", group: "paused" },
  stopped: { name: "Stopped", tone: "idle", group: "paused" },
  running: { name: "Running", tone: "running", group: "busy" },
  gaps: { name: "Has holes", tone: "waiting", group: "busy" },
  waiting: { name: "Waiting", tone: "waiting", group: "busy" },
  current: { name: "Up to date", tone: "good", group: "good" },
  unknown: { name: "No data yet", tone: "waiting", group: "busy" },
  completed: { name: "Completed", tone: "good", group: "good" },
  unscheduled: { name: "Unscheduled", tone: "idle", group: "paused" },
  elsewhere: { name: "Elsewhere", tone: "idle", group: "elsewhere" },
});
const ORDER = Object.keys(STATES);

/** @param {EntityKey} entity */
export function idOf({ kind, name }) {
  return `${kind}/${name}`;
}

/**
 * @param {OverviewRow} row
 * @returns {Health["state"]}
 */
function stateOf({ status, failed, late, held, lag_seconds, lanes }) {
  if (failed > 0) return "failed";
  if (late > 0 || lanes.some((lane) => lane.timed_out > 0)) return "late";
  if (held > 0) return "held";
  if (status === "SUSPENDED") return "suspended";
  if (status === "SUBMITTED") return "unscheduled";
  if (lanes.length === 0) return "elsewhere";
  if (lanes.some((lane) => lane.stopped > 0)) return "stopped";
  if (lanes.some((lane) => lane.running > 0)) return "running";
  if (lanes.some((lane) => lane.missing > 0)) return "gaps";
  if (lag_seconds || lanes.some((lane) => lane.waiting > 0)) return "waiting";
  if (lanes.every((lane) => lane.latest === null)) return "unknown";
  return status === "COMPLETED" ? "completed" : "current";
}

/** @type {WeakMap<object, Health[]>} */
const ranked = new WeakMap();

/** @returns {import("./store.js").Resource<Health[]>} The worst first, and then by name. */
export function healths() {
  const { data, error } = overview();
  if (data && !ranked.has(data)) {
    const all = data.entities.map((row) => ({ ...row, state: stateOf(row) }));
    all.sort(
      (a, b) => ORDER.indexOf(a.state) - ORDER.indexOf(b.state) || a.name.localeCompare(b.name),
    );
    ranked.set(data, all);
  }
  return { data: data && ranked.get(data), error };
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
