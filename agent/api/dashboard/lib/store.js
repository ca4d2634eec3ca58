// Views name the routes that they show. While one is shown it is fetched, and kept fresh.

import { ApiError, call } from "./api.js";
import { MINUTE, SECOND } from "./time.js";

/**
 * `data` is the last good reply, which outlasts an error.
 * @template T
 * @typedef {{data?: T, error?: ApiError, isBusy?: boolean}} Resource
 */
/** @typedef {Resource<any> & {every: number, due: number, seen: number}} Entry */

const LONGEST_RETRY = 10 * SECOND;

/** @type {Map<string, Entry>} */
const entries = new Map();
/** @type {Set<string>} */
const shown = new Set();
let draw = () => {};
let isDrawDue = false;

/**
 * @param {string} path Below `api/`.
 * @param {number} seconds Between one reply and the next request.
 * @returns {Resource<any>}
 */
export function watch(path, seconds) {
  const entry = entries.get(path) ?? { every: seconds * SECOND, due: 0, seen: 0 };
  entry.seen = performance.now();
  entries.set(path, entry);
  shown.add(path);
  return entry;
}

/** The errors of what is shown. */
export function errors() {
  return [...shown].flatMap((path) => entries.get(path)?.error ?? []);
}

/** Fetches everything again, since something was changed. */
export function refresh() {
  for (const entry of entries.values()) entry.due = 0;
  poll();
  redraw();
}

/**
 * Has one route fetched again soon.
 * @param {Resource<unknown>} resource As `watch` gave it.
 */
export function expire(resource) {
  Object.assign(resource, { due: 0 });
}

/** Leaves nothing of one user's for the next. */
export function forget() {
  entries.clear();
  redraw();
}

export function redraw() {
  if (isDrawDue) return;
  isDrawDue = true;
  requestAnimationFrame(() => {
    isDrawDue = false;
    shown.clear();
    draw();
    poll();
  });
}

/** @param {() => void} view Draws the whole page. */
export function start(view) {
  draw = view;
  setInterval(poll, SECOND / 4);
  redraw();
}

function poll() {
  if (document.hidden) return;
  for (const [path, entry] of entries) {
    if (!shown.has(path)) {
      if (performance.now() - entry.seen > MINUTE) entries.delete(path);
    } else if (!entry.isBusy && entry.due <= performance.now()) {
      void load(path, entry);
    }
  }
}

/**
 * @param {string} path
 * @param {Entry} entry
 */
async function load(path, entry) {
  const started = performance.now();
  Object.assign(entry, { isBusy: true, due: Infinity });
  try {
    Object.assign(entry, { data: await call(path), error: undefined });
  } catch (error) {
    entry.error = error instanceof ApiError ? error : new ApiError(0, String(error));
    if (entry.error.status === 404) entry.data = undefined;
  }
  const ended = performance.now();
  const pause = entry.error ? Math.min(entry.every, LONGEST_RETRY) : entry.every;
  // A slow agent is asked less often. A refresh that came meanwhile still counts.
  const rest = Math.min(10 * (ended - started), LONGEST_RETRY);
  entry.due = Math.min(entry.due, ended + Math.max(pause, rest));
  entry.isBusy = false;
  redraw();
}
