// In a line each, what is the matter with an entity, and where to look next.

import { h } from "../lib/dom.js";
import { count, label, minute, relative } from "../lib/format.js";
import { pageOf } from "../lib/route.js";
import { toneOf } from "./parts.js";

/** @typedef {{tone: Tone, link: Element, reason: string}} Trouble */

/** @type {Tone[]} */
const WORST_FIRST = ["failed", "late", "held", "idle", "waiting"];

/**
 * @param {Health} entity
 * @param {SlaCount[]} misses Of any entities.
 * @returns {Trouble[]} The worst first.
 */
export function troubles(entity, misses) {
  /** @type {Trouble[]} */
  const all = [];
  /** @type {(tone: Tone, what: string, query: import("../lib/route.js").Query, reason: string) => void} */
  const add = (tone, what, query, reason) => {
    all.push({ tone, link: h("a", { href: pageOf(entity, query) }, what), reason });
  };
  for (const { problem } of entity.lanes) {
    if (!problem) continue;
    const { instance, status, reason } = problem;
    const what = instance ? `${minute(instance)} ${label(status).toLowerCase()}` : label(status);
    // What follows a semicolon is advice, which the instance's own page has.
    add(toneOf(status), what, { at: instance }, instance ? reason.replace(/; .*/s, "") : reason);
  }
  for (const { cluster, failure, oldest_held, hold_reason } of entity.retention) {
    const query = { tab: "retention" };
    if (failure) add("failed", `Retention failed on ${cluster}`, query, failure);
    if (hold_reason)
      add(
        "held",
        `${oldest_held ? minute(oldest_held) : "An instance"} is held on ${cluster}`,
        query,
        hold_reason,
      );
  }
  const own = misses.filter(({ kind, name }) => kind === entity.kind && name === entity.name);
  // What has missed the high mark has missed the low one too.
  const miss = own.find(({ sla }) => sla === "slaHigh") ?? own[0];
  if (miss) {
    const what = `${count(miss.open, "instance")} past ${miss.sla} on ${miss.cluster}`;
    add("late", what, {}, `the oldest was due ${relative(miss.oldest_due_at)}`);
  }
  if (entity.status === "SUSPENDED")
    add("idle", "Suspended", {}, "nothing runs until it is resumed");
  return all.sort((a, b) => WORST_FIRST.indexOf(a.tone) - WORST_FIRST.indexOf(b.tone));
}

/**
 * @param {string} selector
 * @param {Trouble} trouble
 */
export function troubleLine(selector, { tone, link, reason }) {
  return h(selector, { class: tone }, link, reason && `: ${reason}`);
}
