// Small pieces that the pages share.

import { h } from "../lib/dom.js";
import { label, relative, second } from "../lib/format.js";
import { here, withQuery } from "../lib/route.js";

/** @typedef {import("../lib/dom.js").Child} Child */

/** @type {Record<string, Tone>} */
const TONES = {
  SUCCEEDED: "good",
  RUNNING: "running",
  READY: "running",
  WAITING: "waiting",
  FAILED: "failed",
  KILLED: "failed",
  TIMEDOUT: "late",
  SUSPENDED: "held",
};

/** @param {string} status An instance's. */
export function toneOf(status) {
  return TONES[status] ?? "idle";
}

/**
 * @param {Tone} tone
 * @param {string} text
 */
export function pill(tone, text) {
  return h("span.pill", { class: tone }, text);
}

/** @param {string} status An instance's. */
export function statusPill(status) {
  return pill(toneOf(status), label(status));
}

export function brand() {
  return h(
    "span.brand",
    {},
    h("img", { src: "assets/icon.svg", alt: "", width: 26, height: 26 }),
    "tiercel",
  );
}

/**
 * @param {Tone} tone
 * @param {Child[]} content
 */
export function notice(tone, ...content) {
  return h("p.notice", { class: tone, role: tone === "failed" ? "alert" : "status" }, content);
}

/**
 * @param {string} title
 * @param {Child} tools Beside the title.
 * @param {Child[]} content
 */
export function card(title, tools, ...content) {
  return h(
    "section.card",
    { "aria-label": title },
    h("header", {}, h("h2", {}, title), tools),
    content,
  );
}

/** @param {Child[]} text */
export function empty(...text) {
  return h("p.empty", {}, text);
}

/**
 * What `view` makes of a reply, or else why there is none. It names the peers that are missing.
 * @template T
 * @param {import("../lib/store.js").Resource<T>} resource
 * @param {(data: T) => Child} view
 * @returns {Child}
 */
export function loaded({ data, error }, view) {
  if (data === undefined)
    return error ? notice("failed", error.message) : h("p.empty.loading", {}, "Loading…");
  const missing = peerFailures(/** @type {Federated} */ (data));
  return [
    // The frame says so once if the agent is gone.
    error && error.status !== 0 && notice("failed", `This may be out of date: ${error.message}`),
    missing && notice("late", `This is incomplete. ${missing}`),
    view(data),
  ];
}

/** @param {Federated} reply */
export function peerFailures({ federation }) {
  const unheard = federation?.peers.filter((peer) => peer.status !== "SUCCEEDED") ?? [];
  return unheard.map((peer) => `${peer.colo}: ${peer.message || label(peer.status)}`).join("; ");
}

/**
 * On a narrow screen each cell stands under its heading.
 * @param {string[]} headings
 * @param {{key?: string, isCurrent?: boolean, cells: Child[]}[]} rows
 */
export function table(headings, rows) {
  /** @param {Child} cell @param {number} column */
  const td = (cell, column) => h("td", { "data-heading": headings[column] }, cell);
  return h(
    "table",
    {},
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        headings.map((text) => h("th", { scope: "col" }, text)),
      ),
    ),
    h(
      "tbody",
      {},
      rows.map(({ key, isCurrent, cells }) =>
        h("tr", { key, class: isCurrent && "current" }, cells.map(td)),
      ),
    ),
  );
}

/** @param {[string, Child][]} pairs Those without a value are left out. */
export function facts(pairs) {
  const known = pairs.filter(([, value]) => value);
  return h(
    "dl.facts",
    {},
    known.map(([name, value]) => h("div", { key: name }, h("dt", {}, name), h("dd", {}, value))),
  );
}

/** @param {string} time */
export function ago(time) {
  return h("time", { datetime: time, title: `${second(time)} UTC` }, relative(time));
}

/** @param {string[]} all Each leads to all that has it. */
export function tags(all) {
  return all.map((tag) => h("a.tag", { href: withQuery("#/", { q: tag }) }, tag));
}

/**
 * Links of which one is chosen.
 * @param {string} name
 * @param {{text: Child, href: string, isCurrent: boolean}[]} choices
 */
export function chooser(name, choices, style = "chips") {
  const links = choices.map(({ text, href, isCurrent }) =>
    h("a", { href, "aria-current": isCurrent && "true" }, text),
  );
  return h("nav", { class: style, "aria-label": name }, links);
}

/**
 * @param {number} page Counted from 0, as in the address.
 * @param {boolean} hasMore
 * @param {string} position
 */
export function pager(page, hasMore, position) {
  if (page === 0 && !hasMore) return null;
  return h(
    "nav.pager",
    { "aria-label": "More" },
    h("span.muted", {}, position),
    page > 0 &&
      h("a.button", { key: "previous", href: here({ page: page - 1 || "" }) }, "Previous"),
    hasMore && h("a.button", { key: "next", href: here({ page: page + 1 }) }, "Next"),
  );
}
