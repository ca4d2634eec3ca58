// Numbers and times as people read them.

import { DAY, HOUR, MINUTE, SECOND, now, stamp } from "./time.js";

/** @type {[number, string][]} */
const UNITS = [
  [DAY, "d"],
  [HOUR, "h"],
  [MINUTE, "min"],
  [SECOND, "s"],
];
const MONTH = new Intl.DateTimeFormat("en", { month: "long", year: "numeric", timeZone: "UTC" });

/**
 * In its two largest units: `2 d 3 h`.
 * @param {number} length
 */
export function duration(length) {
  const first = UNITS.findIndex(([size]) => length >= size);
  if (first < 0) return `${Math.max(0, Math.round(length))} ms`;
  const parts = UNITS.slice(first, first + 2).map(([size, unit]) => {
    const whole = Math.floor(length / size);
    length -= whole * size;
    return whole > 0 ? `${number(whole)}\u00a0${unit}` : "";
  });
  return parts.join(" ").trim();
}

/**
 * From a minute on without its seconds, which would keep the page restless.
 * @param {number} length
 */
export function roughly(length) {
  return duration(length - (length % (length < MINUTE ? SECOND : MINUTE)) || SECOND);
}

/** @param {string | number} time */
export function relative(time) {
  const past = now() - new Date(time).getTime();
  if (Math.abs(past) < SECOND) return "just now";
  return past > 0 ? `${roughly(past)} ago` : `in ${roughly(-past)}`;
}

/** @param {string} frequency Such as `days(90)`. */
export function period(frequency) {
  return frequency.replace(/^(\w+)s\((\d+)\)$/, (_, unit, amount) => count(Number(amount), unit));
}

/** @param {string | number} time */
export function minute(time) {
  return stamp(time).replace("T", "\u00a0").replace("Z", "");
}

/** @param {string | number} time */
export function second(time) {
  return new Date(time).toISOString().slice(0, 19).replace("T", "\u00a0");
}

/** @param {number} time */
export function monthName(time) {
  return MONTH.format(time);
}

/** @param {number} amount */
export function bytes(amount) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(amount, 1)) / 10), units.length - 1);
  const scaled = amount / 1024 ** power;
  return `${scaled.toFixed(power > 0 && scaled < 100 ? 1 : 0)}\u00a0${units[power]}`;
}

/** @param {number} amount */
export function number(amount) {
  return amount.toLocaleString("en");
}

/**
 * @param {number} amount
 * @param {string} one
 */
export function count(amount, one, many = `${one}s`) {
  return `${number(amount)} ${amount === 1 ? one : many}`;
}

/** @param {string} word Such as `TIMEDOUT`. */
export function label(word) {
  return word === "TIMEDOUT"
    ? "Timed out"
    : word.charAt(0).toUpperCase() + word.slice(1).toLowerCase();
}

/**
 * Where a job works: `primary → backup`, or `export on backup`.
 * @param {{lifecycle: string | null, cluster: string, source: string | null}} job
 */
export function place({ lifecycle, cluster, source }) {
  if (source) return `${source} → ${cluster}`;
  return !lifecycle || lifecycle === "execution" ? cluster : `${lifecycle} on ${cluster}`;
}
