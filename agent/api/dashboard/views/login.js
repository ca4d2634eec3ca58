// Signing in and out.

import { ApiError, call } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { auth, setCredential } from "../lib/session.js";
import { forget, redraw } from "../lib/store.js";
import { brand, notice } from "./parts.js";

/** @typedef {import("../lib/session.js").Credential} Credential */

let problem = "";

/** @param {string} why */
export function signOut(why = "") {
  problem = why;
  document.querySelector("dialog")?.close();
  setCredential(undefined);
  forget();
}

/**
 * @param {Credential} credential
 * @param {boolean} isKept
 */
async function signIn(credential, isKept) {
  try {
    /** @type {Identity} */
    const { role } = await call("v1/whoami", { as: credential });
    problem =
      role === "trigger"
        ? "That token can only start runs. Use a read-only or an admin token."
        : "";
    if (!problem) setCredential(credential, isKept);
  } catch (error) {
    problem = error instanceof ApiError ? error.message : String(error);
  }
  redraw();
}

/** @param {SubmitEvent & {target: HTMLFormElement}} event */
function submit(event) {
  event.preventDefault();
  const form = new FormData(event.target);
  const [token = "", user = ""] = ["token", "user"].map((name) => `${form.get(name) ?? ""}`.trim());
  // No header can hold anything else.
  if (/^[ -~]+$/.test(token || user)) {
    void signIn(token ? { token } : { user }, form.has("keep"));
  } else {
    problem = token || user ? "That has characters which no token or name has." : "Enter a token.";
    redraw();
  }
}

/** @returns {import("./frame.js").Page} */
export function loginPage() {
  const content = h(
    "main.login",
    {},
    h(
      "form.card",
      { onsubmit: submit },
      h("h1", {}, brand()),
      h("p.muted", {}, "Sign in to see your feeds and processes."),
      problem && notice("failed", problem),
      h(
        "label.field",
        {},
        "Token",
        h("input", {
          id: "secret",
          name: "token",
          type: "password",
          autocomplete: "off",
          autofocus: true,
        }),
      ),
      auth === "simple" &&
        h(
          "label.field",
          {},
          "Or a user's name",
          h("input", { name: "user", autocomplete: "username" }),
        ),
      h(
        "label.check",
        {},
        h("input", { type: "checkbox", name: "keep" }),
        "Stay signed in on this browser",
      ),
      h("button.primary", {}, "Sign in"),
      auth === "kerberos" &&
        h(
          "button",
          { type: "button", onclick: () => signIn({ ticket: true }, true) },
          "Sign in with Kerberos",
        ),
      h(
        "p.muted.small",
        {},
        "The first token is in the file ",
        h("code", {}, "token"),
        " in the agent's state folder. To make another, run ",
        h("code", {}, "tiercel token add NAME --role read-only"),
      ),
    ),
  );
  return { title: "Sign in", content };
}
