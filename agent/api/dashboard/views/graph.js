// Draws entities and what flows between them.

import { h } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { STATES, idOf } from "../lib/health.js";
import { arrange, waypoint } from "../lib/layers.js";
import { pageOf } from "../lib/route.js";
import { notice } from "./parts.js";

/** @typedef {{x: number, y: number}} Point */

const MOST_NODES = 120;
const [WIDTH, HEIGHT, COLUMN, ROW, MARGIN] = [184, 54, 236, 72, 4];

/**
 * @param {string} text
 * @param {number} most
 */
function clipped(text, most) {
  return text.length > most ? `${text.slice(0, most - 1)}…` : text;
}

/**
 * `primary → backup` for a feed that is replicated, and else the clusters.
 * @param {GraphNode} node
 */
export function whereabouts({ clusters }) {
  /** @param {string | null} role */
  const named = (role) => clusters.flatMap((it) => (it.role === role ? it.name : [])).join(", ");
  const flow = [named("source"), named("target")].filter(Boolean).join(" → ");
  return [flow, named(null)].filter(Boolean).join(", ");
}

/**
 * @param {GraphNode} node
 * @param {Point} at
 * @param {Health | undefined} health
 * @param {boolean} isMarked
 */
function box(node, { x, y }, health, isMarked) {
  const state = health && STATES[health.state];
  const about = [node.kind, whereabouts(node)].filter(Boolean).join(" · ");
  const shape = h(
    "g.node",
    {
      class: `${state?.tone ?? "idle"}${isMarked ? " marked" : ""}`,
      transform: `translate(${x} ${y})`,
    },
    h("rect", { width: WIDTH, height: HEIGHT, rx: node.kind === "process" ? HEIGHT / 2 : 8 }),
    h("circle", { cx: 18, cy: HEIGHT / 2, r: 5 }),
    h("text.name", { x: 31, y: 23 }, clipped(node.name, 19)),
    h("text.about", { x: 31, y: 40 }, clipped(about, 25)),
  );
  const title = h("title", {}, [node.name, about, state?.name].filter(Boolean).join(", "));
  return node.kind === "datasource"
    ? h("g", {}, title, shape)
    : h("svg:a", { key: idOf(node), href: pageOf(node) }, title, shape);
}

/** @param {Point[]} stops One in each column. */
function forward(stops) {
  const gap = COLUMN - WIDTH;
  const steps = stops.slice(1).map(({ y }, n) => {
    const rise = y - (stops[n]?.y ?? y);
    return `c${gap / 2} 0 ${gap / 3} ${rise} ${gap - 10} ${rise}h8`;
  });
  const { x = 0, y = 0 } = stops[0] ?? {};
  return `M${x + WIDTH} ${y + HEIGHT / 2}${steps.join(`h${WIDTH + 2}`)}m-6 -4l6 4l-6 4`;
}

/**
 * An edge that closes a cycle leaves and enters from below.
 * @param {Point} a
 * @param {Point} b
 */
function backward(a, b) {
  const [ax, ay, bx, by] = [a.x + WIDTH / 2, a.y + HEIGHT, b.x + WIDTH / 2, b.y + HEIGHT + 2];
  return `M${ax} ${ay}C${ax} ${ay + 22} ${bx} ${by + 22} ${bx} ${by}m-4 6l4 -6l4 6`;
}

/**
 * @param {Graph} graph
 * @param {string[]} wanted Their ids, those that matter most first.
 * @param {Set<string>} marked
 * @param {Health[]} healths
 */
export function drawGraph(graph, wanted, marked, healths) {
  const nodes = new Map(graph.nodes.map((node) => [idOf(node), node]));
  const healthOf = new Map(healths.map((health) => [idOf(health), health]));
  const ids = new Set(wanted.filter((id) => nodes.has(id)).slice(0, MOST_NODES));
  const edges = graph.edges.filter(({ from, to }) => ids.has(from) && ids.has(to));
  const spots = arrange([...ids], edges);
  /** @param {string} id */
  const at = (id) => {
    const { column = 0, row = 0 } = spots.get(id) ?? {};
    return { x: MARGIN + column * COLUMN, y: MARGIN + row * ROW };
  };
  const arrows = edges.map(({ from, to }) => {
    const [first = 0, last = 0] = [from, to].map((id) => spots.get(id)?.column);
    const between = Array.from({ length: last - first - 1 }, (_, n) =>
      waypoint(from, first + n + 1),
    );
    const d = last > first ? forward([from, ...between, to].map(at)) : backward(at(from), at(to));
    return h("path.edge", { d });
  });
  const corners = [...spots.keys()].map(at);
  const width = Math.max(0, ...corners.map(({ x }) => x)) + WIDTH + MARGIN;
  const height = Math.max(0, ...corners.map(({ y }) => y)) + ROW + MARGIN;
  const boxes = [...spots.keys()].map((id) => {
    const node = nodes.get(id);
    return node && box(node, at(id), healthOf.get(id), marked.has(id));
  });
  return [
    wanted.length > MOST_NODES &&
      notice(
        "idle",
        `This shows ${MOST_NODES} of ${number(wanted.length)}. Search to choose which.`,
      ),
    h(
      "div.graph",
      {},
      h("svg", { width, height, role: "group", "aria-label": "Lineage graph" }, arrows, boxes),
    ),
  ];
}
