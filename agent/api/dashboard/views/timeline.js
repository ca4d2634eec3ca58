// What each cluster has of a feed: from its first instance to its latest, with the holes between.

import { h } from "../lib/dom.js";
import { count, minute, number } from "../lib/format.js";
import { idOf } from "../lib/health.js";
import { here, pageOf } from "../lib/route.js";
import { graph } from "../lib/sources.js";
import { DAY, dayOf } from "../lib/time.js";
import { card, empty, loaded, pill, table } from "./parts.js";

const MOST_HOLES_NAMED = 4;
const MOST_HOLES_DRAWN = 500;
const MOST_STRETCHES = 50;

/**
 * @param {Run} run
 * @param {number} day
 */
function touches(run, day) {
  return Date.parse(run.start) < day + DAY && Date.parse(run.last) >= day;
}

/**
 * @param {number} day
 * @param {Timeline[]} timelines
 * @returns {{tone?: Tone, text: string}}
 */
export function stockOn(day, timelines) {
  /** @param {"holes" | "ranges"} runs */
  const has = (runs) => timelines.some((it) => it[runs].some((run) => touches(run, day)));
  if (has("holes")) return { tone: "late", text: "has holes" };
  return has("ranges") ? { tone: "good", text: "has data" } : { text: "no instances" };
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
    h("p.muted.small", {}, `${synced ? "" : "At least "}${count(available, "instance")} available`),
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

/** @param {EntityKey} feed */
function writers(feed) {
  const names = (graph().data?.edges ?? [])
    .filter(({ from, to }) => to === idOf(feed) && from.startsWith("process/"))
    .map(({ from }) => from.slice("process/".length));
  const links = names.map((name) => [
    " ",
    h("a", { href: pageOf({ kind: "process", name }) }, name),
  ]);
  return h(
    "p.muted",
    {},
    links.length > 0 ? ["Written by", links] : "No job of this agent writes it",
  );
}

/**
 * The unbroken runs of instances that are there or missing, newest first.
 * @param {EntityKey} feed
 * @param {import("../lib/store.js").Resource<{timelines: Timeline[]}>} resource
 * @param {number | undefined} day
 */
export function stretchesCard(feed, resource, day) {
  /** @param {string} at */
  const link = (at) => h("a.name.whole", { href: here({ at }) }, minute(at));
  return card(
    day === undefined ? "In storage" : `In storage around ${dayOf(day)}`,
    h(
      "div.row",
      {},
      writers(feed),
      day !== undefined && h("a.button", { href: here({ day: "" }) }, "All days"),
    ),
    loaded(resource, ({ timelines }) => {
      const rows = timelines
        .flatMap(({ cluster, ranges, holes }) => [
          ...ranges.map((run) => ({ ...run, cluster, isThere: true })),
          ...holes.map((run) => ({ ...run, cluster, isThere: false })),
        ])
        .filter((run) => day === undefined || touches(run, day))
        .sort((a, b) => b.start.localeCompare(a.start))
        .slice(0, MOST_STRETCHES)
        .map(({ start, last, instances, cluster, isThere }) => ({
          cells: [
            link(start),
            link(last),
            isThere ? pill("good", "Available") : pill("late", "Missing"),
            cluster,
            number(instances),
          ],
        }));
      return rows.length > 0
        ? table(["From", "To", "Status", "Cluster", "Instances"], rows)
        : empty("No instance has been seen.");
    }),
  );
}
