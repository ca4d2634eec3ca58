// A month of instances. Each day shows how they went, and leads to its list.

import { h } from "../lib/dom.js";
import { label, monthName, number } from "../lib/format.js";
import { here, route } from "../lib/route.js";
import { calendar } from "../lib/sources.js";
import { DAY, dayOf, monthStart, now, parseTime, stamp } from "../lib/time.js";
import { card, loaded, toneOf } from "./parts.js";

/** @typedef {{tone?: Tone, text: string}} Stock What the timelines have of a day. */

const WEEKDAYS = ["Mo", "Tu", "We", "Th", "Fr", "Sa", "Su"];
/** A day takes the colour of the first that it has. */
const WORST_FIRST = [
  "FAILED",
  "KILLED",
  "TIMEDOUT",
  "SUSPENDED",
  "RUNNING",
  "READY",
  "WAITING",
  "SUCCEEDED",
  "SKIPPED",
];
const STEPS = new Map([
  ["ArrowLeft", -1],
  ["ArrowRight", 1],
  ["ArrowUp", -7],
  ["ArrowDown", 7],
]);

/** @param {KeyboardEvent & {currentTarget: Element}} event */
function moveFocus(event) {
  const step = STEPS.get(event.key);
  if (!step || event.altKey) return;
  event.preventDefault();
  const days = [...event.currentTarget.querySelectorAll("a")];
  days[days.findIndex((day) => day === event.target) + step]?.focus();
}

/**
 * @param {number} day
 * @param {Calendar} counts
 * @param {{isChosen: boolean, isTabStop: boolean, stock: Stock}} how
 */
function cell(day, counts, { isChosen, isTabStop, stock }) {
  const clusters = Object.values(counts.clusters).map((days) => days[stamp(day)] ?? {});
  const shares = WORST_FIRST.map((status) => ({
    status,
    amount: clusters.reduce((sum, it) => sum + (it[status] ?? 0), 0),
  })).filter(({ amount }) => amount > 0);
  const words = shares.map(
    ({ status, amount }) => `${number(amount)} ${label(status).toLowerCase()}`,
  );
  const date = new Date(day).getUTCDate();
  const name = `${date} ${monthName(day)}: ${words.join(", ") || stock.text}`;
  const total = shares.reduce((sum, { amount }) => sum + amount, 0);
  let x = 0;
  const bar = shares.toReversed().map(({ status, amount }) => {
    x += amount;
    return h("rect", { class: toneOf(status), x: x - amount, width: amount, height: 1 });
  });
  return h(
    "a.day",
    {
      class: shares[0] ? toneOf(shares[0].status) : stock.tone,
      href: here({ day: dayOf(day), at: "", page: "", month: "" }),
      title: name,
      "aria-label": name,
      "aria-current": isChosen && "date",
      tabindex: isTabStop ? 0 : -1,
    },
    date,
    h(
      "svg",
      { viewBox: `0 0 ${total || 1} 1`, preserveAspectRatio: "none", "aria-hidden": "true" },
      bar,
    ),
  );
}

/**
 * @param {EntityKey} entity
 * @param {number | undefined} chosen A time in the day that is listed.
 * @param {number} latest The month of this time is shown unless another was asked for.
 * @param {(day: number) => Stock} stockOn For days on which no job ran here.
 */
export function calendarCard(entity, chosen, latest, stockOn) {
  const start = monthStart(parseTime(route().query.get("month")) ?? chosen ?? latest);
  const end = monthStart(start, 1);
  const days = Array.from({ length: (end - start) / DAY }, (_, day) => start + day * DAY);
  const tabStop = days.find((day) => dayOf(day) === dayOf(chosen ?? now())) ?? start;
  /** @type {(ahead: number, name: string, sign: string) => Element} */
  const turn = (ahead, name, sign) =>
    h(
      "a.button",
      { href: here({ month: dayOf(monthStart(start, ahead)) }), "aria-label": name },
      sign,
    );
  return card(
    monthName(start),
    h("div.actions", {}, turn(-1, "Previous month", "‹"), turn(1, "Next month", "›")),
    loaded(calendar(entity, start, end), (counts) =>
      h(
        "div.calendar",
        { onkeydown: moveFocus },
        WEEKDAYS.map((name) => h("span.muted", { "aria-hidden": "true" }, name)),
        Array.from({ length: (new Date(start).getUTCDay() + 6) % 7 }, () => h("span")),
        days.map((day) =>
          cell(day, counts, {
            isChosen: chosen !== undefined && dayOf(day) === dayOf(chosen),
            isTabStop: day === tabStop,
            stock: stockOn(day),
          }),
        ),
      ),
    ),
  );
}
