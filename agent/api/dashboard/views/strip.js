// A feed's or a process's last instances, one row of marks for each cluster.

import { h, steady } from "../lib/dom.js";
import { minute, number, place, roughly } from "../lib/format.js";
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
function strip(entity, { strip: letters, strip_times: times }) {
  const looks = [...letters].map((letter) => LETTERS[letter] ?? UNKNOWN);
  const counts = Map.groupBy(looks, ([, meaning]) => meaning);
  const summary = [...counts].map(([meaning, { length }]) => `${length} ${meaning}`).join(", ");
  const marks = () =>
    looks.map(([tone, meaning], position) => {
      const at = stamp((times[position] ?? 0) * SECOND);
      // The keyboard reaches the same instances through the calendar.
      return h("i", {
        class: tone,
        title: `${minute(at)}: ${meaning}`,
        onclick: () => location.assign(pageOf(entity, { at })),
      });
    });
  const key = `${letters} ${times[0]} ${times.at(-1)}`;
  return steady(
    h("div.strip", { key, role: "img", "aria-label": summary || "No instances yet" }),
    marks,
  );
}

/** @param {Lane} lane */
function standing({ lag_seconds, latest, missing, strip }) {
  // An export or a process has no timeline, and so neither a lag nor a latest instance.
  const undone = strip.replace(/[AEMS?]/g, "").length;
  if (lag_seconds) return `${roughly(lag_seconds * SECOND)} behind`;
  if (missing > 0) return `${number(missing)} missing`;
  if (undone > 0) return `${number(undone)} not done`;
  if (latest || strip.includes("A")) return "Current";
  return strip.includes("?") ? "Not read yet" : "Nothing yet";
}

/** @param {OverviewRow} entity */
export function lanes(entity) {
  const rows = entity.lanes.map((lane) =>
    h(
      "div.lane",
      {},
      h("span", { title: place(lane) }, place(lane)),
      strip(entity, lane),
      h("span", { title: lane.latest && `The latest is ${minute(lane.latest)}` }, standing(lane)),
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
    ["idle", "Expired or unknown"],
  ];
  return h(
    "p.legend.muted.small",
    {},
    marks.map(([tone, name]) => h("span", {}, h("i", { class: tone }), name)),
  );
}
