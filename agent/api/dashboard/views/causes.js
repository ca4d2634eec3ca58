// Why an instance is not there: the inputs that it lacks, and the first thing wrong upstream.

import { h } from "../lib/dom.js";
import { minute, number } from "../lib/format.js";
import { pageOf } from "../lib/route.js";
import { awaited, triage } from "../lib/sources.js";
import { stamp } from "../lib/time.js";
import { loaded } from "./parts.js";

const MOST_SHOWN = 8;

/**
 * @param {string} heading
 * @param {{entity: EntityKey, time: string | null, note: string, reason: string}[]} items
 */
function list(heading, items) {
  const lines = items
    .slice(0, MOST_SHOWN)
    .map(({ entity, time, note, reason }) =>
      h(
        "li",
        {},
        h(
          "a.name",
          { href: pageOf(entity, { at: time && stamp(time) }) },
          entity.name,
          time && ` at ${minute(time)}`,
        ),
        h("span.muted", {}, ` ${note}`),
        h("p", {}, reason),
      ),
    );
  const more = items.length - lines.length;
  return (
    items.length > 0 && [
      h("h4", {}, heading),
      h("ul.causes", {}, lines, more > 0 && h("li.muted", {}, `And ${number(more)} more`)),
    ]
  );
}

/**
 * @param {EntityKey} process
 * @param {Instance} job
 */
export function awaitedInputs(process, job) {
  return loaded(awaited(process, job.nominal_time), ({ clusters }) =>
    list(
      "Waits for",
      (clusters[job.cluster] ?? []).map(({ input, feed, instance, reason }) => ({
        entity: { kind: "feed", name: feed },
        time: instance,
        note: `as the input ${input}`,
        reason,
      })),
    ),
  );
}

/**
 * @param {EntityKey} entity
 * @param {string} instance
 * @param {string} [cluster] Every one unless given.
 * @param {import("../lib/dom.js").Child} [ifWell]
 */
export function rootCauses(entity, instance, cluster, ifWell) {
  return loaded(triage(entity, instance, cluster), ({ triageGraphs = [] }) => {
    const causes = triageGraphs.flatMap((graph) => graph.causes ?? []);
    const distinct = new Map(causes.map((cause) => [JSON.stringify(cause), cause]));
    const items = [...distinct.values()].map((cause) => ({
      entity: { kind: cause.entityType.toLowerCase(), name: cause.entityName },
      time: cause.instanceTime,
      note: `on ${cause.cluster}`,
      reason: cause.reason,
    }));
    return list("Root cause", items) || ifWell;
  });
}
