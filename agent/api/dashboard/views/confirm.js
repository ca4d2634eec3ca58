// Nothing is changed without this dialog.

import { call } from "../lib/api.js";
import { h, update } from "../lib/dom.js";
import { whoami } from "../lib/sources.js";
import { refresh } from "../lib/store.js";
import { SECOND } from "../lib/time.js";
import { notice, peerFailures } from "./parts.js";

/**
 * @typedef {object} Change
 * @property {string} verb On both buttons.
 * @property {string} subject
 * @property {string} effect
 * @property {boolean} [isDrastic]
 * @property {import("../lib/dom.js").Child} [fields]
 * @property {string} path Where it is posted.
 * @property {(form: FormData) => object} [body]
 * @property {(reply: any) => string} outcome
 */

const toast = document.body.appendChild(h("div.toast", { role: "status" }));
let toastTimer = 0;

/**
 * A button, for those whose role may change anything. The agent checks again, and the ACL too.
 * @param {Change} change
 */
export function changeButton(change, text = change.verb) {
  if (whoami().data?.role !== "admin") return null;
  return h("button", { key: text, "aria-haspopup": "dialog", onclick: () => ask(change) }, text);
}

/** @param {Change} change */
function ask(change) {
  const problem = h("div");
  const proceed = h("button", { class: change.isDrastic ? "danger" : "primary" }, change.verb);
  /** @param {SubmitEvent & {target: HTMLFormElement}} event */
  const submit = async (event) => {
    event.preventDefault();
    if (proceed.ariaDisabled === "true") return;
    proceed.ariaDisabled = "true";
    try {
      const body = change.body?.(new FormData(event.target));
      const reply = await call(change.path, { method: "POST", body });
      const missing = peerFailures(reply);
      announce(`${change.outcome(reply)}${missing && ` Not done yet on ${missing}`}`);
      dialog.close();
    } catch (error) {
      const message = error instanceof Error ? error.message : String(error);
      if (dialog.open) update(problem, notice("failed", message));
      else announce(`${change.verb} ${change.subject} failed: ${message}`);
    }
    proceed.ariaDisabled = "false";
    refresh();
  };
  const dialog = /** @type {HTMLDialogElement} */ (
    h(
      "dialog.card",
      {
        "aria-labelledby": "question",
        "aria-describedby": "effect",
        onclose: () => dialog.remove(),
      },
      h(
        "form",
        { onsubmit: submit },
        h("h2", { id: "question" }, `${change.verb} ${change.subject}?`),
        h("p", { id: "effect" }, change.effect),
        change.fields,
        problem,
        // Cancel comes first, so that it has the focus and a stray Enter changes nothing.
        h(
          "div.actions",
          {},
          h("button", { type: "button", onclick: () => dialog.close() }, "Cancel"),
          proceed,
        ),
      ),
    )
  );
  document.body.appendChild(dialog).showModal();
}

/** @param {string} text */
function announce(text) {
  toast.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => toast.replaceChildren(), 8 * SECOND);
}
