// All that a page shows follows from the address after `#`, so every view can be linked to.

/** @typedef {Record<string, string | number | boolean | null | undefined>} Query */

/** @returns {{path: string[], query: URLSearchParams}} */
export function route() {
  const [path = "", ...query] = location.hash.slice(1).split("?");
  return { path: path.split("/").filter(Boolean), query: new URLSearchParams(query.join("?")) };
}

/**
 * @param {string} path
 * @param {Query} query Values that are empty are left out.
 */
export function withQuery(path, query) {
  const given = Object.entries(query).filter(([, value]) => value || value === 0);
  const text = String(new URLSearchParams(given.map(([name, value]) => [name, String(value)])));
  return text ? `${path}?${text.replaceAll("%3A", ":")}` : path;
}

/**
 * This page, with some parameters changed.
 * @param {Query} changes
 */
export function here(changes) {
  const { path, query } = route();
  return withQuery(`#/${path.join("/")}`, { ...Object.fromEntries(query), ...changes });
}

/**
 * @param {{kind: string, name: string}} entity
 * @param {Query} query
 */
export function pageOf({ kind, name }, query = {}) {
  return withQuery(`#/${encodeURIComponent(kind)}/${encodeURIComponent(name)}`, query);
}

/**
 * A parameter that counts from 0.
 * @param {string} name
 */
export function index(name) {
  const text = route().query.get(name) ?? "";
  return /^\d{1,6}$/.test(text) ? Number(text) : undefined;
}
