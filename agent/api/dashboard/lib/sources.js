// Each route that is shown, with its type and how many seconds a reply stays fresh.

import { about } from "./api.js";
import { withQuery } from "./route.js";
import { watch } from "./store.js";
import { stamp } from "./time.js";

/**
 * @template T
 * @typedef {import("./store.js").Resource<T>} Resource
 */

const LIVE = 3;
const SLOW = 20;
/** For what lists a feed's storage, and is read again only after a change or on request. */
const ONCE = Infinity;

/** @type {() => Resource<Identity>} */
export const whoami = () => watch("v1/whoami", SLOW);

/** @type {() => Resource<Status>} */
export const status = () => watch("v1/status", LIVE);

/** @type {() => Resource<{peers: Peer[], unserved: string[]}>} */
export const peers = () => watch("v1/peers", SLOW);

/** @type {() => Resource<Graph>} */
export const graph = () => watch("v1/graph", SLOW);

/** @type {() => Resource<{entities: OverviewRow[]}>} */
export const overview = () => watch("v1/overview?strip=24", LIVE);

/** @type {() => Resource<Transfers>} */
export const transfers = () => watch("v1/transfers", 1);

/** @type {(of?: EntityKey) => Resource<{misses: SlaMiss[], counts: SlaCount[]}>} */
export const slas = (of) =>
  watch(withQuery("v1/sla", of ? { [of.kind]: of.name, limit: 20 } : { limit: 1 }), LIVE);

/** @type {(of: EntityKey) => Resource<EntityHistory>} */
export const history = ({ kind, name }) => watch(`v1/entities/${kind}/${name}`, LIVE);

/** @type {(of: EntityKey, version: Version) => Resource<{xml: string}>} */
export const definition = ({ kind, name }, { number }) =>
  watch(`v1/entities/${kind}/${name}/definition?version=${number}`, SLOW);

/**
 * The jobs that move or make data. Retention's have times of their own.
 * @param {EntityKey} of
 */
export function dataLifecycles({ kind }) {
  return kind === "feed" ? "import,replication,export" : "execution";
}

/** @type {(of: EntityKey, query: import("./route.js").Query) => Resource<{instances: Instance[]}>} */
export const instances = (of, query) =>
  watch(about(of, "instances", { lifecycle: dataLifecycles(of), ...query }), LIVE);

/** @type {(of: EntityKey, start: number, end: number) => Resource<Calendar>} */
export const calendar = (of, start, end) =>
  watch(
    about(of, "calendar", { start: stamp(start), end: stamp(end), lifecycle: dataLifecycles(of) }),
    2 * LIVE,
  );

/** @type {(of: EntityKey, instance: string, attempt: number) => Resource<{logs: {cluster: string, output: string}[]}>} */
export const logs = (of, instance, attempt) =>
  watch(about(of, "logs", { instance, attempt }), LIVE);

/** @type {(of: EntityKey, instance: string) => Resource<{clusters: Record<string, AwaitedInput[]>}>} */
export const awaited = (of, instance) => watch(about(of, "awaited", { instance }), SLOW);

/** @type {(of: EntityKey, start: string, cluster?: string) => Resource<{triageGraphs?: {causes?: Cause[]}[]}>} */
export const triage = ({ kind, name }, start, cluster) =>
  watch(withQuery(`instance/triage/${kind}/${name}`, { start, cluster }), SLOW);

/** @type {(feed: EntityKey) => Resource<{timelines: Timeline[]}>} */
export const timelines = (feed) => watch(about(feed, "timeline"), LIVE);

/** @type {(feed: EntityKey) => Resource<Holds>} */
export const holds = (feed) => watch(about(feed, "holds"), ONCE);

/** @type {(feed: EntityKey) => Resource<{clusters: Evictions[]}>} */
export const evictions = (feed) => watch(about(feed, "evictions"), ONCE);
