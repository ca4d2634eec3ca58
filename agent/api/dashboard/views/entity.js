// The page of a feed or a process: its heading, what is the matter with it, and its tabs.

import { h } from "../lib/dom.js";
import { label, period } from "../lib/format.js";
import { STATES, healths, idOf } from "../lib/health.js";
import { pageOf, route } from "../lib/route.js";
import { graph, history, slas } from "../lib/sources.js";
import { entityButton } from "./changes.js";
import { definitionTab } from "./definition.js";
import { whereabouts } from "./graph.js";
import { instancesTab } from "./instances.js";
import { lineageTab } from "./lineage.js";
import { chooser, loaded, pill, tags } from "./parts.js";
import { retentionTab } from "./retention.js";
import { lanes } from "./strip.js";
import { troubleLine, troubles } from "./trouble.js";

/**
 * `node` and `health` are missing for an entity that only a peer has.
 * @typedef {EntityHistory & {node?: GraphNode, health?: Health}} Subject
 */

/** @type {{tab: string, view: (entity: Subject) => import("../lib/dom.js").Child, kind?: string}[]} */
const TABS = [
  { tab: "instances", view: instancesTab },
  { tab: "retention", view: retentionTab, kind: "feed" },
  { tab: "lineage", view: lineageTab },
  { tab: "definition", view: definitionTab },
];

/** @param {Subject} entity */
function heading(entity) {
  const { node, health } = entity;
  const state = health && STATES[health.state];
  const every = node?.frequency && `every ${period(node.frequency).replace(/^1 /, "")}`;
  const about = [label(entity.kind), every, node && whereabouts(node)].filter(Boolean);
  return h(
    "header.heading",
    {},
    h(
      "div",
      {},
      h("div.row", {}, h("h1", {}, entity.name), state && pill(state.tone, state.name)),
      node?.description && h("p", {}, node.description),
      h("p.row.muted", {}, h("span", {}, about.join(" · ")), tags(node?.tags ?? [])),
    ),
    health && lanes(health),
    h("div.actions", {}, entityButton(entity)),
  );
}

/**
 * @param {EntityKey} key
 * @returns {import("./frame.js").Page}
 */
export function entityPage(key) {
  /** @param {EntityKey} other */
  const isIt = (other) => idOf(other) === idOf(key);
  const [node, health] = [graph().data?.nodes.find(isIt), healths().data?.find(isIt)];
  const misses = slas(key).data?.counts ?? [];
  const tabs = TABS.filter(({ kind }) => !kind || kind === key.kind);
  const current = tabs.find(({ tab }) => tab === route().query.get("tab")) ?? tabs[0];
  const choices = tabs.map(({ tab }) => ({
    text: label(tab),
    href: pageOf(key, { tab: tab !== "instances" && tab }),
    isCurrent: tab === current?.tab,
  }));
  const content = loaded(history(key), (found) => {
    const entity = { ...found, ...key, node, health };
    const lines = health ? troubles(health, misses) : [];
    return [
      heading(entity),
      lines.length > 0 &&
        h(
          "section.troubles",
          { "aria-label": "What is wrong" },
          lines.map((it) => troubleLine("p.notice", it)),
        ),
      chooser("Sections", choices, "tabs"),
      h("div.stack", { key: current?.tab }, current?.view(entity)),
    ];
  });
  return { title: key.name, content };
}
