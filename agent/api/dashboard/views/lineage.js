// What feeds what: for everything, for what a search finds, or for one entity.

import { h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { healths, idOf, matcher } from "../lib/health.js";
import { related } from "../lib/layers.js";
import { route } from "../lib/route.js";
import { graph } from "../lib/sources.js";
import { drawGraph } from "./graph.js";
import { card, empty, loaded } from "./parts.js";

/** @param {Graph} whole */
function everything(whole) {
  const linked = new Set(whole.edges.flatMap(({ from, to }) => [from, to]));
  const alone = whole.nodes.length - linked.size;
  return [
    linked.size > 0
      ? drawGraph(whole, [...linked], new Set(), healths().data ?? [])
      : empty("No process, import or export links any feeds."),
    alone > 0 &&
      h(
        "p.muted.small",
        {},
        `Not shown, as nothing links them: ${count(alone, "entity", "entities")}. Search finds those too.`,
      ),
  ];
}

/**
 * @param {Graph} whole
 * @param {string[]} ids
 */
function around(whole, ids) {
  if (ids.length === 0) return empty("Nothing has that name or tag.");
  return drawGraph(whole, related(ids, whole.edges), new Set(ids), healths().data ?? []);
}

/** @returns {import("./frame.js").Page} */
export function lineagePage() {
  const search = route().query.get("q")?.trim();
  const drawn = loaded(graph(), (whole) =>
    search ? around(whole, whole.nodes.filter(matcher(search)).map(idOf)) : everything(whole),
  );
  const about =
    "Data flows from left to right. Processes are rounded, and a dot shows how each entity is.";
  const content = [
    h("header.heading", {}, h("div", {}, h("h1", {}, "Lineage"), h("p.muted", {}, about))),
    card(search ? `Upstream and downstream of “${search}”` : "All pipelines", null, drawn),
  ];
  return { title: "Lineage", content };
}

/** @param {EntityKey} entity */
export function lineageTab(entity) {
  return card(
    "Upstream and downstream",
    null,
    loaded(graph(), (whole) => around(whole, [idOf(entity)])),
  );
}
