// What each cluster has of a feed: from its first instance to its latest, with the holes between.

import { h } from "../lib/dom.js";
import { count, minute, number } from "../lib/format.js";
import { here } from "../lib/route.js";
import { DAY } from "../lib/time.js";
import { card, empty, loaded, pill } from "./parts.js";

const MOST_HOLES_NAMED = 4;
const MOST_HOLES_DRAWN = 500;

/**
 * @param {number} day
 * @param {Timeline[]} timelines
 */
export function hasDataOn(day, timelines) {
  /** @param {Run} run */
  const covers = (run) => Date.parse(run.start) < day + DAY && Date.parse(run.last) >= day;
  return timelines.some(({ ranges }) => ranges.some(covers));
}

/** @param {Timeline} timeline */
function bar({ ranges, holes }) {
  const [start, end] = [Date.parse(ranges[0]?.start ?? ""), Date.parse(ranges.at(-1)?.end ?? "")];
  /** @param {string} time */
  const x = (time) => (1000 * (Date.parse(time) - start)) / (end - start);
  return h(
    "svg.timeline",
    { viewBox: "0 0 1000 10", preserveAspectRatio: "none", "aria-hidden": "true" },
    h("rect.good", { width: 1000, height: 10 }),
    holes
      .slice(-MOST_HOLES_DRAWN)
      .map((hole) =>
        h("rect.hole.late", { x: x(hole.start), width: x(hole.end) - x(hole.start), height: 10 }),
      ),
  );
}

/** @param {Run} hole */
function holeLine({ start, instances }) {
  return h(
    "li.spread.small",
    {},
    h("a", { href: here({ at: start, attempt: "" }) }, minute(start)),
    h("span.muted", {}, `${number(instances)} missing`),
  );
}

/** @param {Timeline} timeline */
function report(timeline) {
  const { cluster, source, first, latest, holes, available, synced } = timeline;
  const name = h("h3", {}, source ? `${source} → ${cluster}` : cluster);
  if (!first || !latest) {
    return h(
      "article.item",
      {},
      h("header", {}, name, pill("idle", synced ? "Empty" : "Not read yet")),
    );
  }
  const verdict =
    holes.length > 0 ? pill("late", count(holes.length, "hole")) : pill("good", "No holes");
  return h(
    "article.item",
    {},
    h("header", {}, name, verdict),
    h(
      "div",
      {},
      bar(timeline),
      h("p.spread.muted.small", {}, h("span", {}, minute(first)), h("span", {}, minute(latest))),
    ),
    holes.length > 0 &&
      h(
        "ul.holes",
        { "aria-label": "The latest holes" },
        holes.slice(-MOST_HOLES_NAMED).reverse().map(holeLine),
      ),
    h(
      "p.muted.small",
      {},
      `${count(available, "instance")} available`,
      !synced && ", and older ones may be unknown",
    ),
  );
}

/** @param {import("../lib/store.js").Resource<{timelines: Timeline[]}>} resource */
export function availabilityCard(resource) {
  return card(
    "Availability",
    null,
    loaded(resource, ({ timelines }) =>
      timelines.length > 0
        ? timelines.map(report)
        : empty("This agent serves none of its clusters."),
    ),
  );
}
