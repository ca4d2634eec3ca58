// Every feed and process, with what is failed, late or held first.

import { h } from "../lib/dom.js";
import { count, number } from "../lib/format.js";
import { STATES, healths, idOf, matcher } from "../lib/health.js";
import { here, index, pageOf, route } from "../lib/route.js";
import { slas, status } from "../lib/sources.js";
import { agentWarnings } from "./agent.js";
import { card, empty, loaded, pager, pill, tags } from "./parts.js";
import { lanes, legend } from "./strip.js";
import { transferCards } from "./transfers.js";
import { troubleLine, troubles } from "./trouble.js";

const PAGE = 50;
const TILES = [
  { group: "failed", name: "Failed", tone: "failed", needsAttention: true },
  { group: "late", name: "Late", tone: "late", needsAttention: true },
  { group: "held", name: "Held", tone: "held", needsAttention: true },
  { group: "busy", name: "Pending", tone: "running" },
  { group: "good", name: "Up to date", tone: "good" },
  { group: "paused", name: "Paused", tone: "idle" },
];

/**
 * @param {Health[]} rows
 * @param {string} group
 */
function amountIn(rows, group) {
  return rows.filter((row) => STATES[row.state].group === group).length;
}

/** @param {Health[]} rows */
function tiles(rows) {
  const links = TILES.map(({ group, name, tone }) => {
    const [amount, isCurrent] = [amountIn(rows, group), route().query.get("show") === group];
    return h(
      "a.card.tile",
      {
        class: amount > 0 ? `${tone} any` : tone,
        href: here({ show: !isCurrent && group, page: "" }),
        "aria-current": isCurrent && "true",
      },
      h("span", {}, name),
      h("strong", {}, number(amount)),
    );
  });
  return h("nav.tiles", { "aria-label": "Show only" }, links);
}

/**
 * @param {Health} row
 * @param {SlaCount[]} misses
 */
function line(row, misses) {
  const { name, tone } = STATES[row.state];
  return h(
    "li.entity",
    { key: idOf(row) },
    pill(tone, name),
    h(
      "div.row",
      {},
      h("a.name", { href: pageOf(row) }, row.name),
      row.kind === "process" && h("span.muted.small", {}, "process"),
      tags(row.tags.slice(0, 2)),
    ),
    lanes(row),
    troubles(row, misses)
      .slice(0, 2)
      .map((trouble) => troubleLine("p.why", trouble)),
  );
}

/**
 * @param {Health[]} found
 * @param {boolean} isSearch
 */
function list(found, isSearch) {
  const tile = TILES.find(({ group }) => group === route().query.get("show"));
  const rows = found.filter((row) => !tile || STATES[row.state].group === tile.group);
  const page = Math.min(index("page") ?? 0, Math.max(0, Math.ceil(rows.length / PAGE) - 1));
  const [first, end] = [page * PAGE, Math.min((page + 1) * PAGE, rows.length)];
  const misses = slas().data?.counts ?? [];
  const none =
    tile || isSearch
      ? empty("Nothing matches. ", h("a", { href: "#/" }, "Show all"))
      : empty("There are no feeds yet. To make one, run ", h("code", {}, "tiercel init SRC DST"));
  return card(
    tile?.name ?? (isSearch ? count(rows.length, "match", "matches") : "Feeds and processes"),
    legend(),
    rows.length > 0
      ? h(
          "ul.entities",
          {},
          rows.slice(first, end).map((row) => line(row, misses)),
        )
      : none,
    pager(
      page,
      end < rows.length,
      `${number(first + 1)} to ${number(end)} of ${number(rows.length)}`,
    ),
  );
}

/** @returns {import("./frame.js").Page} */
export function overviewPage() {
  const [all, search] = [healths(), route().query.get("q")?.trim() ?? ""];
  const clusters = status().data?.clusters ?? [];
  const urgent = TILES.filter((tile) => tile.needsAttention).reduce(
    (sum, { group }) => sum + amountIn(all.data ?? [], group),
    0,
  );
  const [warnings, live] = [agentWarnings(), transferCards()];
  const content = loaded(all, (entities) => {
    const found = entities.filter(matcher(search));
    const feeds = entities.filter(({ kind }) => kind === "feed").length;
    const verdict =
      urgent > 0
        ? `${number(urgent)} of ${number(entities.length)} ${urgent === 1 ? "needs" : "need"} attention`
        : "Nothing is failed, late or held";
    const scope = `${count(feeds, "feed")} and ${count(entities.length - feeds, "process", "processes")}`;
    return [
      h(
        "header.heading",
        {},
        h(
          "div",
          {},
          h("h1", {}, verdict),
          h(
            "p.muted",
            {},
            scope,
            clusters.length > 0 && ` on ${clusters.join(", ")}`,
            ". Times are in UTC.",
          ),
        ),
      ),
      warnings,
      tiles(found),
      h("div.columns", {}, list(found, search !== ""), h("div.stack", {}, live)),
    ];
  });
  return { title: urgent > 0 ? `(${urgent}) Overview` : "Overview", content };
}
