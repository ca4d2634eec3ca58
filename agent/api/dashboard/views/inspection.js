// One instance: each of its jobs with its attempts, errors and log, and why it is not there.

import { h } from "../lib/dom.js";
import { bytes, count, duration, minute, place, second } from "../lib/format.js";
import { here, index } from "../lib/route.js";
import { instances, logs, status } from "../lib/sources.js";
import { MINUTE, SECOND, now, stamp } from "../lib/time.js";
import { awaitedInputs, rootCauses } from "./causes.js";
import { holdButton, jobButtons } from "./changes.js";
import { ago, chooser, facts, loaded, notice, statusPill, table, toneOf } from "./parts.js";

const MOST_LOG_CHARACTERS = 100_000;
const MOST_ATTEMPTS = 20;

/** @param {Attempt} attempt */
export function moved(attempt) {
  const { files, rows } = attempt;
  const amounts = [
    rows > 0 && count(rows, "row"),
    files > 0 && count(files, "file"),
    attempt.bytes > 0 && bytes(attempt.bytes),
  ];
  return amounts.filter(Boolean).join(", ");
}

/** @param {Attempt} attempt */
export function took({ started, ended }) {
  return h("span.whole", {}, duration((ended ? Date.parse(ended) : now()) - Date.parse(started)));
}

/** @param {Attempt} attempt */
function attemptRow(attempt) {
  const { number, started, reason } = attempt;
  const detail = [moved(attempt), reason].filter(Boolean).join("; ");
  return {
    cells: [
      number + 1,
      statusPill(attempt.status),
      h("span.whole", {}, second(started)),
      took(attempt),
      detail,
    ],
  };
}

/**
 * @param {EntityKey} process
 * @param {Instance} job
 */
function log(process, job) {
  const attempts = job.attempts.slice(-MOST_ATTEMPTS).map(({ number }) => number);
  const chosen = attempts.find((number) => number === index("attempt")) ?? attempts.at(-1);
  if (chosen === undefined) return null;
  const choices = attempts.map((number) => ({
    text: `Attempt ${number + 1}`,
    href: here({ attempt: number }),
    isCurrent: number === chosen,
  }));
  return [
    h(
      "div.row",
      {},
      h("h4", {}, "Log"),
      choices.length > 1 && chooser(`Attempts on ${job.cluster}`, choices),
    ),
    loaded(logs(process, job.nominal_time, chosen), (reply) => {
      const output = reply.logs.find(({ cluster }) => cluster === job.cluster)?.output;
      if (!output) return h("p.muted", {}, "Nothing was printed, or it has been pruned.");
      const end =
        output.length > MOST_LOG_CHARACTERS ? `…${output.slice(-MOST_LOG_CHARACTERS)}` : output;
      return h("div.log", { tabindex: 0, role: "group", "aria-label": "Log" }, h("pre", {}, end));
    }),
  ];
}

/**
 * @param {EntityKey} entity
 * @param {Instance} job
 */
function jobReport(entity, job) {
  const isProcess = entity.kind === "process";
  const lacksInput = job.status === "WAITING" || job.status === "TIMEDOUT";
  const next = { FAILED: "Next try", WAITING: "Times out" }[job.status] ?? "Next check";
  return h(
    "article.item",
    { key: place(job) },
    h(
      "header",
      {},
      h("h3", {}, place(job)),
      statusPill(job.status),
      h("div.actions", {}, jobButtons(entity, job)),
    ),
    // The stored reason names the first input that was lacking, which may have come since.
    !(lacksInput && isProcess) &&
      job.reason &&
      h("p.reason", { class: toneOf(job.status) }, job.reason),
    facts([
      ["Location", job.location && h("code", {}, job.location)],
      ["Due", job.nominal_time !== job.instance && minute(job.nominal_time)],
      [next, job.next_check && ago(job.next_check)],
    ]),
    lacksInput && isProcess && awaitedInputs(entity, job),
    lacksInput && rootCauses(entity, job.instance, job.cluster),
    job.attempts.length > 0 &&
      table(
        ["Attempt", "Status", "Started", "Took", "Detail"],
        job.attempts.slice(-MOST_ATTEMPTS).reverse().map(attemptRow),
      ),
    isProcess && log(entity, job),
  );
}

/**
 * @param {import("./entity.js").Subject} entity
 * @param {number} at The instance's time.
 */
export function inspection(entity, at) {
  const clusters = entity.node?.clusters ?? [];
  // Jobs are asked for by their nominal time, which is later by their source's delay.
  const delays = new Set([0, ...clusters.map((it) => it.delay_seconds * SECOND)]);
  const replies = [...delays].map((delay) =>
    instances(entity, {
      start: stamp(at + delay),
      end: stamp(at + delay + MINUTE),
      all_attempts: true,
    }),
  );
  /** @param {{instances: Instance[]}} reply */
  const jobsIn = (reply) => reply.instances.filter((job) => job.instance === stamp(at));
  const hasNoJob = replies.every(({ data }) => data && jobsIn(data).length === 0);
  const served = clusters.filter(
    ({ name }) => entity.kind === "feed" && status().data?.clusters.includes(name),
  );
  return h(
    "section.card.inspection",
    { key: at, tabindex: -1, "aria-label": "The chosen instance" },
    h(
      "header",
      {},
      h("h2", {}, `Instance ${minute(at)}`),
      h(
        "div.actions",
        {},
        served.map(({ name }) => holdButton(entity, name, stamp(at), `Hold on ${name}`)),
        h("a.button", { href: here({ at: "", attempt: "" }) }, "Close"),
      ),
    ),
    replies.map((it) => loaded(it, (reply) => jobsIn(reply).map((job) => jobReport(entity, job)))),
    hasNoJob &&
      rootCauses(entity, stamp(at), undefined, notice("good", "The instance is available.")),
  );
}
