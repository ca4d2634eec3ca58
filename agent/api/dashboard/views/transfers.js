// What is moving now: a chart of the throughput, and each running job.

import { h } from "../lib/dom.js";
import { bytes, count, minute, number, place } from "../lib/format.js";
import { pageOf } from "../lib/route.js";
import { transfers } from "../lib/sources.js";
import { stamp } from "../lib/time.js";
import { card, empty, loaded } from "./parts.js";

const MOST_SHOWN = 8;
const [WIDTH, HEIGHT] = [300, 96];

/** @param {Transfers["samples"]} samples Evenly spaced, oldest first. */
function chart(samples) {
  const rates = samples.map((sample) => sample.bytes_per_second);
  const peak = Math.max(0, ...rates);
  const points = rates.map((rate, position) => {
    const x = (WIDTH * position) / Math.max(1, rates.length - 1);
    return `${x.toFixed(1)} ${(HEIGHT - 1 - (0.85 * HEIGHT * rate) / (peak || 1)).toFixed(1)}`;
  });
  const [line, summary] = [points.join("L") || `0 ${HEIGHT}`, `Peak ${bytes(peak)}/s`];
  return [
    h(
      "svg.chart",
      {
        viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
        preserveAspectRatio: "none",
        role: "img",
        "aria-label": summary,
      },
      h("path.grid", {
        d: [0.15, 0.575, 1].map((at) => `M0 ${at * HEIGHT - 1}H${WIDTH}`).join(""),
      }),
      h("path.area", { d: `M0 ${HEIGHT}L${line}V${HEIGHT}z` }),
      h("path.line", { d: `M${line}` }),
    ),
    h("p.spread.muted.small", {}, h("span", {}, "Last 5 minutes"), h("span", {}, summary)),
  ];
}

/** @param {Transfer} job */
function progress(job) {
  const moved = job.rows > 0 ? count(job.rows, "row") : job.bytes > 0 && bytes(job.bytes);
  const amount = job.bytes_planned ? `${bytes(job.bytes)} of ${bytes(job.bytes_planned)}` : moved;
  const href = pageOf(
    job,
    job.lifecycle === "retention" ? { tab: "retention" } : { at: stamp(job.instance) },
  );
  return h(
    "li",
    { key: `${href} ${place(job)}` },
    h("p.spread", {}, h("a.name", { href }, job.name), h("span.muted.small", {}, amount)),
    h("progress", {
      "aria-label": job.name,
      max: job.bytes_planned || undefined,
      value: job.bytes_planned ? job.bytes : undefined,
    }),
    h("p.spread.muted.small", {}, h("span", {}, place(job)), h("span", {}, minute(job.instance))),
  );
}

export function transferCards() {
  const resource = transfers();
  const rate = h(
    "strong.rate",
    {},
    `${bytes(resource.data?.samples.at(-1)?.bytes_per_second ?? 0)}/s`,
  );
  return [
    card(
      "Throughput",
      rate,
      loaded(resource, ({ totals, samples }) => [
        chart(samples),
        h(
          "p.muted.small.totals",
          {},
          `${bytes(totals.bytes)} in ${count(totals.files, "file")} since the agent started`,
        ),
      ]),
    ),
    card(
      "Running now",
      null,
      loaded(resource, ({ transfers: jobs }) => [
        jobs.length === 0
          ? empty("Nothing is running.")
          : h("ul.transfers", {}, jobs.slice(0, MOST_SHOWN).map(progress)),
        jobs.length > MOST_SHOWN &&
          h("p.muted.small", {}, `And ${number(jobs.length - MOST_SHOWN)} more`),
      ]),
    ),
  ];
}
