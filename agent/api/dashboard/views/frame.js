// What surrounds every page: navigation, search, the theme and the caller.

import { h } from "../lib/dom.js";
import { here, route, withQuery } from "../lib/route.js";
import { errors, redraw } from "../lib/store.js";
import { signOut } from "./login.js";
import { brand, notice } from "./parts.js";

/** @typedef {{title: string, content: import("../lib/dom.js").Child}} Page */

const THEME_KEY = "tiercel.theme.1";
const root = document.documentElement;

try {
  root.dataset.theme = localStorage.getItem(THEME_KEY) ?? "";
} catch {
  // Where storage is blocked, the system's theme applies.
}

function isDark() {
  const { theme } = root.dataset;
  return theme ? theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
}

function switchTheme() {
  root.dataset.theme = isDark() ? "light" : "dark";
  redraw();
  try {
    localStorage.setItem(THEME_KEY, root.dataset.theme);
  } catch {
    // It then lasts until the page is left.
  }
}

/** @param {KeyboardEvent} event */
export function focusSearch(event) {
  if (event.key !== "/" || document.activeElement?.matches("input, dialog *")) return;
  event.preventDefault();
  /** @type {HTMLInputElement | null} */ (document.querySelector("#search"))?.select();
}

/**
 * The overview and the lineage are narrowed in place. Any other page gives way to the overview.
 * @param {{target: HTMLInputElement}} event
 */
function search({ target: { value } }) {
  const [section] = route().path;
  if (section === undefined || section === "lineage")
    location.replace(here({ q: value, page: "" }));
  else location.assign(withQuery("#/", { q: value }));
}

/** @param {Event} event */
function openFirstResult(event) {
  event.preventDefault();
  const first = /** @type {HTMLElement | null} */ (document.querySelector(".entity .name"));
  first?.focus();
  first?.click();
}

/**
 * @param {Page} page
 * @param {Identity | undefined} caller
 */
export function frame(page, caller) {
  const { path, query } = route();
  /** @type {(section: string, name: string) => Element} */
  const link = (section, name) =>
    h("a", { href: `#/${section}`, "aria-current": (path[0] ?? "") === section && "page" }, name);
  const themeName = `Switch to the ${isDark() ? "light" : "dark"} theme`;
  const isCutOff = caller && errors().some((error) => error.status === 0);
  return [
    h(
      "button.skip",
      { onclick: () => document.getElementById("main")?.focus() },
      "Skip to the content",
    ),
    h(
      "header.top",
      {},
      h("a.home", { href: "#/" }, brand()),
      h(
        "nav",
        { "aria-label": "Pages" },
        link("", "Overview"),
        link("lineage", "Lineage"),
        link("agent", "Agent"),
      ),
      h(
        "form",
        { role: "search", onsubmit: openFirstResult },
        h("input", {
          id: "search",
          type: "search",
          value: query.get("q") ?? "",
          placeholder: "Search by name or tag",
          "aria-label": "Search by name or tag",
          "aria-keyshortcuts": "/",
          autocomplete: "off",
          spellcheck: "false",
          oninput: search,
        }),
      ),
      h(
        "div.caller",
        {},
        caller?.role === "read-only" && h("span.pill.idle", {}, "Read-only"),
        h("span.user", {}, caller?.user),
        h(
          "button.quiet",
          { onclick: switchTheme, "aria-label": themeName, title: themeName },
          h(
            "svg.icon",
            { viewBox: "0 0 16 16", "aria-hidden": "true" },
            h("circle", { cx: 8, cy: 8, r: 6.25, fill: "none" }),
            h("path", { d: "M8 2a6 6 0 0 1 0 12z" }),
          ),
        ),
        h("button.quiet", { onclick: () => signOut() }, "Sign out"),
      ),
    ),
    h(
      "main",
      { id: "main", tabindex: -1, key: path.join("/") },
      isCutOff && notice("failed", "The agent does not answer. What is shown may be out of date."),
      page.content,
    ),
  ];
}
