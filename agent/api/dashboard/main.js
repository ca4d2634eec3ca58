// Chooses the page from who is signed in and from the address.

import { h, update } from "./lib/dom.js";
import { route } from "./lib/route.js";
import { credential, whenSignedOutElsewhere } from "./lib/session.js";
import { whoami } from "./lib/sources.js";
import { errors, redraw, start } from "./lib/store.js";
import { agentPage } from "./views/agent.js";
import { entityPage } from "./views/entity.js";
import { focusSearch, frame } from "./views/frame.js";
import { lineagePage } from "./views/lineage.js";
import { loginPage, signOut } from "./views/login.js";
import { overviewPage } from "./views/overview.js";
import { loaded } from "./views/parts.js";

const app = /** @type {HTMLElement} */ (document.getElementById("app"));
let lastPage = "";
/** @type {Element | null} */
let lastInspection = null;

/** @returns {import("./views/frame.js").Page} */
function page() {
  const [kind, name = ""] = route().path;
  if (kind === undefined) return overviewPage();
  if (kind === "lineage") return lineagePage();
  if (kind === "agent") return agentPage();
  // The name goes into the paths of requests, so a link must not be able to lead those elsewhere.
  if ((kind === "feed" || kind === "process") && /^[\w-]+$/.test(name)) {
    return entityPage({ kind, name });
  }
  const content = [h("h1", {}, "No such page"), h("a", { href: "#/" }, "Go to the overview")];
  return { title: "No such page", content };
}

function draw() {
  const caller = credential() && whoami();
  const shown = !caller
    ? loginPage()
    : caller.data
      ? page()
      : { title: "Connecting", content: loaded(caller, () => null) };
  document.title = `${shown.title} · tiercel`;
  update(app, caller ? frame(shown, caller.data) : shown.content);
  if (errors().some((error) => error.status === 401)) {
    signOut("The agent no longer accepts this sign-in.");
  }

  // A new page is read from its top, unless it came from typing in the search field.
  const current = caller ? `/${route().path.join("/")}` : "login";
  if (current !== lastPage && lastPage && !document.activeElement?.matches("#search")) {
    /** @type {HTMLElement | null} */ (app.querySelector("#secret, #main"))?.focus();
    scrollTo(0, 0);
  }
  lastPage = current;

  // An instance that was just chosen may be out of sight, above the list.
  const inspection = /** @type {HTMLElement | null} */ (app.querySelector(".inspection"));
  if (inspection !== lastInspection) inspection?.focus();
  lastInspection = inspection;
}

addEventListener("hashchange", redraw);
addEventListener("keydown", focusSearch);
whenSignedOutElsewhere(() => signOut());
start(draw);
