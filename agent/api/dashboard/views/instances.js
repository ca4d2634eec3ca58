// An entity's instances: the calendar, the list of a day or of the latest, and the chosen one.

import { h } from "../lib/dom.js";
import { minute, number, place } from "../lib/format.js";
import { here, index, route } from "../lib/route.js";
import { instances, slas, timelines } from "../lib/sources.js";
import { DAY, dayOf, now, parseTime, stamp } from "../lib/time.js";
import { calendarCard } from "./calendar.js";
import { rerunDayButton } from "./changes.js";
import { inspection, moved, took } from "./inspection.js";
import { ago, card, chooser, empty, loaded, pager, statusPill, table } from "./parts.js";
import { availabilityCard, stockOn, stretchesCard } from "./timeline.js";

const PAGE = 24;
const MOST_MISSES = 5;
const FILTERS = [
  { show: "", text: "All", status: "" },
  { show: "failed", text: "Failed", status: "FAILED,KILLED" },
  { show: "waiting", text: "Waiting", status: "WAITING,TIMEDOUT,SUSPENDED" },
  { show: "running", text: "Running", status: "RUNNING,READY" },
];

/**
 * @param {Instance} job
 * @param {number | undefined} at
 */
function row(job, at) {
  const last = job.attempts.at(-1);
  return {
    key: `${job.nominal_time} ${place(job)}`,
    isCurrent: Date.parse(job.instance) === at,
    cells: [
      h("a.name", { href: here({ at: job.instance, attempt: "" }) }, minute(job.instance)),
      statusPill(job.status),
      h("span.muted.whole", {}, place(job)),
      last && h("span.muted", {}, took(last)),
      h("span.muted", {}, (job.status !== "SUCCEEDED" && job.reason) || (last && moved(last))),
    ],
  };
}

/**
 * @param {EntityKey} entity
 * @param {number | undefined} day
 * @param {number | undefined} at
 */
function listCard(entity, day, at) {
  const page = index("page") ?? 0;
  const filter = FILTERS.find(({ show }) => show === route().query.get("show")) ?? FILTERS[0];
  const period = day === undefined ? {} : { start: stamp(day), end: stamp(day + DAY) };
  const choices = FILTERS.map(({ show, text }) => ({
    text,
    href: here({ show, page: "" }),
    isCurrent: show === filter?.show,
  }));
  const found = instances(entity, {
    ...period,
    status: filter?.status,
    offset: page * PAGE,
    limit: PAGE + 1,
  });
  return card(
    day === undefined ? "Latest instances" : `Instances of ${dayOf(day)}`,
    h(
      "div.row",
      {},
      chooser("Status", choices),
      day !== undefined && [
        h("a.button", { href: here({ day: "", page: "" }) }, "All days"),
        rerunDayButton(entity, day),
      ],
    ),
    loaded(found, ({ instances: jobs }) => {
      const rows = jobs.slice(0, PAGE).map((job) => row(job, at));
      return [
        rows.length > 0
          ? h("div.jobs", {}, table(["Instance", "Status", "Where", "Took", "Detail"], rows))
          : empty(filter?.status ? `No job is ${filter.show}.` : "There are no jobs."),
        pager(page, jobs.length > PAGE, `Page ${number(page + 1)}`),
      ];
    }),
  );
}

/** @param {EntityKey} entity */
function slaCard(entity) {
  const byInstance = Map.groupBy(slas(entity).data?.misses ?? [], (it) => it.instance_time);
  const lines = [...byInstance].slice(0, MOST_MISSES).map(([time, misses]) =>
    h(
      "li",
      {},
      h("a.name", { href: here({ at: stamp(time), attempt: "" }) }, minute(time)),
      misses.map(({ sla, cluster, due_at }) =>
        h("p.muted.small", {}, `${sla} on ${cluster} was due `, ago(due_at)),
      ),
    ),
  );
  return lines.length > 0 && card("Latest missed SLAs", null, h("ul.causes", {}, lines));
}

/** @param {import("./entity.js").Subject} entity */
export function instancesTab(entity) {
  const { query } = route();
  const [at, asked] = [parseTime(query.get("at")), parseTime(query.get("day"))];
  const day = asked === undefined ? undefined : Date.parse(dayOf(asked));
  const stock = entity.kind === "feed" && entity.node ? timelines(entity) : undefined;
  const newest = (entity.health?.lanes ?? []).flatMap((lane) => lane.strip_times.slice(-1));
  const latest = newest.length > 0 ? Math.max(...newest) * 1000 : now();
  // Where a process or somebody else writes the feed, only its timelines know its instances.
  const isUnworked = entity.health?.lanes.every((lane) => !lane.lifecycle);
  const hasNoJobs = isUnworked && !instances(entity, { limit: 1 }).data?.instances.length;
  const listed = !(stock && hasNoJobs) && listCard(entity, day, at);
  return [
    at !== undefined && inspection(entity, at),
    h(
      "div.columns.aside-first",
      {},
      h(
        "div.stack",
        {},
        calendarCard(entity, day ?? at, latest, (it) => stockOn(it, stock?.data?.timelines ?? [])),
        stock && availabilityCard(stock),
        slaCard(entity),
      ),
      h("div.stack", {}, isUnworked && stock && stretchesCard(entity, stock, day), listed),
    ),
  ];
}
