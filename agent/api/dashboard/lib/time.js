// Times are milliseconds, by the agent's clock, and are shown in UTC as the paths spell them.

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

let skew = 0;

export function now() {
  return Date.now() + skew;
}

/** @param {string | null} date A reply's `Date` header, which is good to a second or so. */
export function setClock(date) {
  const difference = Date.parse(date ?? "") - Date.now();
  skew = Math.abs(difference) > 5 * SECOND ? difference : 0;
}

/**
 * `2026-01-31T00:00Z`, as the API writes an instance.
 * @param {string | number} time
 */
export function stamp(time) {
  return `${new Date(time).toISOString().slice(0, 16)}Z`;
}

/** @param {string | number} time */
export function dayOf(time) {
  return stamp(time).slice(0, 10);
}

/**
 * The first moment of the month that is `ahead` months after that of `time`.
 * @param {number} time
 */
export function monthStart(time, ahead = 0) {
  const date = new Date(time);
  return Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + ahead);
}

/**
 * A time from the address, which anybody may have edited.
 * @param {string | null} text
 */
export function parseTime(text) {
  const time = /^\d{4}-\d\d-\d\d/.test(text ?? "") ? Date.parse(text ?? "") : NaN;
  return Number.isNaN(time) ? undefined : time;
}
