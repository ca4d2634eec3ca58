// A feed's or a process's last instances, one row of marks for each cluster.

import { h } from "../lib/dom.js";
import { duration, minute, place } from "../lib/format.js";
import { pageOf } from "../lib/route.js";
import { SECOND, stamp } from "../lib/time.js";

/** @type {Record<string, [Tone, string]>} */
const LETTERS = {
  A: ["good", "available"],
  R: ["running", "running"],
  W: ["waiting", "waiting"],
  F: ["failed", "failed"],
  T: ["late", "timed out"],
  K: ["held", "killed or suspended"],
  M: ["waiting", "missing"],
  S: ["idle", "skipped"],
  E: ["idle", "past the limit"],
};
/** @type {[Tone, string]} */
const UNKNOWN = ["idle", "not looked at yet"];

/**
 * @param {EntityKey} entity
 * @param {Lane} lane
 */
function strip(entity, lane) {
  /** @type {Map<string, number>} */
  const counts = new Map();
  const marks = lane.strip_times.map((seconds, position) => {
    const [tone, meaning] = LETTERS[lane.strip.charAt(position)] ?? UNKNOWN;
    counts.set(meaning, (counts.get(meaning) ?? 0) + 1);
    const at = stamp(seconds * SECOND);
    // The keyboard reaches the same instances through the calendar.
    return h("i", {
      class: tone,
      title: `${minute(at)}: ${meaning}`,
      onclick: () => location.assign(pageOf(entity, { at })),
    });
  });
  const summary = [...counts].map(([meaning, amount]) => `${amount} ${meaning}`).join(", ");
  return h("div.strip", { role: "img", "aria-label": summary || "No instances yet" }, marks);
}

/** @param {Lane} lane */
function lag({ lag_seconds, latest }) {
  const text = lag_seconds
    ? `${duration(lag_seconds * SECOND)} behind`
    : latest
      ? "Current"
      : "Nothing yet";
  return h("span", { title: latest && `The latest is ${minute(latest)}` }, text);
}

/** @param {OverviewRow} entity */
export function lanes(entity) {
  const rows = entity.lanes.map((lane) =>
    h(
      "div.lane",
      {},
      h("span", { title: place(lane) }, place(lane)),
      strip(entity, lane),
      lag(lane),
    ),
  );
  return h("div.lanes", {}, rows);
}

export function legend() {
  /** @type {[Tone, string][]} */
  const marks = [
    ["good", "Available"],
    ["running", "Running"],
    ["waiting", "Not there"],
    ["late", "Timed out"],
    ["failed", "Failed"],
    ["held", "Stopped"],
  ];
  return h(
    "p.legend.muted.small",
    {},
    marks.map(([tone, name]) => h("span", {}, h("i", { class: tone }), name)),
  );
}
