// What retention will evict next and why, what is held, and how its last runs went.

import { h } from "../lib/dom.js";
import { label, minute, number, period, relative } from "../lib/format.js";
import { evictions, holds, instances } from "../lib/sources.js";
import { refresh } from "../lib/store.js";
import { holdButton, releaseButton } from "./changes.js";
import { moved } from "./inspection.js";
import { ago, card, empty, facts, loaded, notice, pill, statusPill, table } from "./parts.js";

const MOST_ROWS = 100;
/** @type {Record<string, [Tone, string]>} */
const FATES = {
  evicted: ["late", "Will go"],
  held: ["held", "Held"],
  failed: ["failed", "Will fail"],
};

/**
 * @param {string[]} headings
 * @param {Parameters<typeof table>[1]} rows
 * @param {boolean} isTruncated
 */
function longTable(headings, rows, isTruncated) {
  const more = rows.length - MOST_ROWS;
  return [
    table(headings, rows.slice(0, MOST_ROWS)),
    (more > 0 || isTruncated) &&
      h(
        "p.muted.small",
        {},
        `And ${isTruncated ? "many" : number(more)} more. To see all, run tiercel run --dry-run.`,
      ),
  ];
}

/**
 * @param {EntityKey} feed
 * @param {Evictions} plan
 */
function clusterPlan(feed, plan) {
  const { cluster, limit, action, report_only, cut_off, due, truncated, next } = plan;
  const rows = due.map(({ instance, location, status, reason, report_only }) => ({
    key: location,
    cells: [
      instance && minute(instance),
      report_only ? pill("idle", "Would go") : pill(...(FATES[status] ?? ["idle", label(status)])),
      [h("span.long", {}, reason), h("p.muted", {}, h("code", {}, location))],
      instance && (status === "evicted" || report_only) && holdButton(feed, cluster, instance),
    ],
  }));
  return h(
    "article.item",
    { key: cluster },
    h(
      "header",
      {},
      h("h3", {}, cluster),
      report_only && pill("idle", "Report only"),
      h("div.actions", {}, next && holdButton(feed, cluster, next.instance, "Hold the next")),
    ),
    facts([
      ["Keeps", limit ? period(limit) : "Everything, for ever"],
      ["Then", limit && !report_only && (action === "archive" ? "Archives" : "Deletes")],
      ["Cut-off", cut_off && minute(cut_off)],
      ["Next to expire", next && `${minute(next.instance)}, ${relative(next.expires)}`],
    ]),
    report_only &&
      notice(
        "idle",
        "Nothing is deleted until ",
        h("code", {}, `tiercel retention enable ${feed.name}`),
      ),
    rows.length > 0
      ? longTable(["Instance", "Next run", "Why", "Action"], rows, truncated)
      : limit && h("p.muted", {}, "Nothing has expired."),
  );
}

/**
 * What else is held is among the evictions, with its reason.
 * @param {EntityKey} feed
 * @param {Holds} reply
 */
function pins(feed, reply) {
  const rows = reply.holds
    .filter(({ kind }) => kind !== "held")
    .map((hold) => ({
      key: `${hold.cluster} ${hold.instance}`,
      cells: [
        hold.instance && minute(hold.instance),
        hold.cluster,
        pill(hold.kind === "pin" ? "held" : "late", label(hold.kind)),
        [
          h("span.long", {}, hold.reason),
          h("p.muted.small", {}, `By ${hold.by}`, hold.written && [", ", ago(hold.written)]),
        ],
        releaseButton(feed, hold),
      ],
    }));
  return [
    reply.failures.map(({ cluster, reason }) => notice("failed", `${cluster}: ${reason}`)),
    rows.length > 0
      ? longTable(["Instance", "Cluster", "Kind", "Reason", "Action"], rows, reply.truncated)
      : reply.failures.length === 0 && empty("Nothing is pinned."),
  ];
}

/** @param {Instance[]} jobs */
function runs(jobs) {
  const rows = jobs.map(({ cluster, status, reason, nominal_time, attempts }) => {
    const last = attempts.at(-1);
    return {
      cells: [
        last ? ago(last.started) : minute(nominal_time),
        cluster,
        statusPill(status),
        reason ?? (last && (moved(last) || (status === "SUCCEEDED" && "No files were evicted"))),
      ],
    };
  });
  return rows.length > 0
    ? table(["When", "Cluster", "Status", "Detail"], rows)
    : empty("Retention has not run.");
}

/** @param {EntityKey} feed */
export function retentionTab(feed) {
  const plans = evictions(feed);
  return [
    card(
      "Next evictions",
      h("button", { onclick: refresh, "aria-disabled": plans.isBusy && "true" }, "Look again"),
      loaded(plans, ({ clusters }) =>
        clusters.length > 0
          ? clusters.map((plan) => clusterPlan(feed, plan))
          : empty("This agent serves none of its clusters."),
      ),
    ),
    card(
      "Pins",
      null,
      loaded(holds(feed), (reply) => pins(feed, reply)),
    ),
    card(
      "Last runs",
      null,
      loaded(instances(feed, { lifecycle: "retention", limit: 5 }), (reply) =>
        runs(reply.instances),
      ),
    ),
  ];
}
