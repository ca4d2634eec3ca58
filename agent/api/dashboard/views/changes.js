// What an admin can do, and what each confirmation says of it.

import { about } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count, label, minute, place } from "../lib/format.js";
import { dataLifecycles } from "../lib/sources.js";
import { DAY, MINUTE, dayOf, stamp } from "../lib/time.js";
import { changeButton } from "./confirm.js";

const ENDED = ["SUCCEEDED", "FAILED", "KILLED", "TIMEDOUT", "SKIPPED"];
/** @type {Record<string, string>} */
const REPEATS = {
  import: "import it again",
  export: "send its rows again",
  execution: "run it again",
};

/** @param {EntityHistory} entity */
export function entityButton({ kind, name, status }) {
  /** @type {(action: string, effect: string) => Element | null} */
  const button = (action, effect) =>
    changeButton(
      {
        verb: label(action),
        subject: `the ${kind} ${name}`,
        effect,
        isDrastic: action === "suspend",
        path: `v1/entities/${kind}/${name}/${action}`,
        outcome: (reply) => `${name} is ${reply.status?.toLowerCase() ?? "changed"}.`,
      },
      `${label(action)} ${kind}`,
    );
  if (status === "SUSPENDED") return button("resume", "It catches up on all that has come due.");
  if (status === "SUBMITTED") {
    return button(
      "schedule",
      `All that is due runs${kind === "feed" ? ", and retention starts to evict" : ""}.`,
    );
  }
  return button("suspend", "Its running jobs are cut off, and none starts until it is resumed.");
}

/** @param {{instances: Instance[]}} reply */
function standing({ instances }) {
  const statuses = [...new Set(instances.map((job) => job.status))];
  const amounts = statuses.map(
    (status) =>
      `${instances.filter((job) => job.status === status).length} ${label(status).toLowerCase()}`,
  );
  return `Now ${amounts.join(", ") || "there is no such instance"}.`;
}

/** @param {string} lifecycle */
function rerunEffect(lifecycle) {
  if (lifecycle === "execution")
    return "The workflow runs again and replaces its outputs. One that succeeded is not repeated unless it is forced, an output is gone or a late input has changed.";
  return "A copy is compared with its source and mended. An import or export that was done is not repeated unless it is forced.";
}

/**
 * @param {EntityKey} entity
 * @param {Instance} job
 */
export function jobButtons(entity, job) {
  const { lifecycle, cluster, source, status, nominal_time: start } = job;
  const chosen = { start, end: stamp(Date.parse(start) + MINUTE), lifecycle, cluster, source };
  /** @type {(action: string, effect: string, fields?: Element | false) => Element | null} */
  const button = (action, effect, fields) =>
    changeButton({
      verb: label(action),
      subject: `${entity.name} at ${minute(job.instance)}, ${place(job)}`,
      effect,
      fields,
      isDrastic: action === "kill",
      path: about(entity, `instances/${action}`),
      body: (form) => ({ ...chosen, force: form.has("force") }),
      outcome: standing,
    });
  const again = REPEATS[lifecycle];
  const force =
    again !== undefined &&
    h(
      "label.check",
      {},
      h("input", { type: "checkbox", name: "force" }),
      `Force: ${again}, even if it was done`,
    );
  const isOwed = !ENDED.includes(status) || (status === "FAILED" && job.next_check !== null);
  return [
    ENDED.includes(status) && button("rerun", rerunEffect(lifecycle), force),
    status === "SUSPENDED" && button("resume", "It starts again as soon as its data is there."),
    isOwed &&
      status !== "SUSPENDED" &&
      button("suspend", "It stops, and does not time out, until it is resumed."),
    isOwed && button("kill", "It stops, and is not retried until it is rerun."),
  ];
}

/**
 * @param {EntityKey} entity
 * @param {number} day
 */
export function rerunDayButton(entity, day) {
  const lifecycle = dataLifecycles(entity);
  return changeButton(
    {
      verb: "Rerun",
      subject: `all of ${entity.name} on ${dayOf(day)}`,
      effect: `This takes every instance that has ended, whether it failed or succeeded. ${rerunEffect(lifecycle)}`,
      path: about(entity, "instances/rerun"),
      body: () => ({ start: stamp(day), end: stamp(day + DAY), lifecycle }),
      outcome: standing,
    },
    "Rerun day",
  );
}

/**
 * @param {EntityKey} feed
 * @param {string} cluster
 * @param {string} start
 */
export function holdButton(feed, cluster, start, text = "Hold") {
  return changeButton(
    {
      verb: "Hold",
      subject: `${feed.name} at ${minute(start)} on ${cluster}`,
      effect: "It is pinned: retention leaves it until somebody releases it.",
      fields: h(
        "label.field",
        {},
        "Reason",
        h("input", { name: "reason", required: true, autocomplete: "off" }),
      ),
      path: about(feed, "holds/pin"),
      body: (form) => ({ cluster, start, reason: form.get("reason") }),
      outcome: (reply) => `Pinned ${count(reply.holds.length, "instance")}.`,
    },
    text,
  );
}

/**
 * @param {EntityKey} feed
 * @param {Hold} hold A pin or a waiver.
 */
export function releaseButton(feed, { cluster, instance, kind }) {
  if (!instance) return null;
  const isPin = kind === "pin";
  return changeButton({
    verb: "Release",
    subject: `the ${kind} of ${feed.name} at ${minute(instance)} on ${cluster}`,
    effect: isPin
      ? "If it is past the limit and nothing else needs it, the next retention run evicts it."
      : "Targets, exports and processes hold it again.",
    isDrastic: isPin,
    path: about(feed, "holds/release"),
    body: () => ({ cluster, start: instance }),
    outcome: (reply) => `Released ${count(reply.holds.length, kind)}.`,
  });
}
