// An entity's XML, its versions, and what each changed.

import { diff } from "../lib/diff.js";
import { h } from "../lib/dom.js";
import { minute } from "../lib/format.js";
import { here, index, route } from "../lib/route.js";
import { definition } from "../lib/sources.js";
import { ago, card, chooser, loaded } from "./parts.js";

/** @param {import("../lib/diff.js").Line[]} lines */
function listing(lines) {
  const tags = { same: "span", added: "ins", removed: "del" };
  return h(
    "pre.listing",
    {},
    lines.map(({ change, text }) => h(tags[change], {}, `${text}\n`)),
  );
}

/** @param {EntityHistory} entity */
export function definitionTab(entity) {
  const { versions } = entity;
  const chosen = versions.find((it) => it.number === index("version")) ?? entity.version;
  const previous = versions.findLast((it) => it.number < chosen.number);
  const compared = route().query.has("changes") ? previous : undefined;
  const views = [
    { text: "XML", href: here({ changes: "" }), isCurrent: !compared },
    { text: "Changes", href: here({ changes: 1 }), isCurrent: Boolean(compared) },
  ];
  const choices = versions.toReversed().map(({ number, author, created, effective_from }) => ({
    text: [
      h("strong", {}, `Version ${number}`),
      h("span.muted.small", {}, `By ${author}, `, ago(created)),
      h(
        "span.muted.small",
        {},
        effective_from ? `For instances from ${minute(effective_from)}` : "For all instances",
      ),
    ],
    href: here({ version: number }),
    isCurrent: number === chosen.number,
  }));
  const [before, after] = [definition(entity, compared ?? chosen), definition(entity, chosen)];
  return h(
    "div.columns.aside-first",
    {},
    h(
      "div.stack",
      {},
      card(
        "Versions",
        null,
        chooser("Choose a version", choices, "menu"),
        h(
          "p.muted.small",
          {},
          entity.file ? ["From ", h("code", {}, entity.file)] : `Sent by ${entity.submitter}`,
        ),
      ),
    ),
    card(
      `Version ${chosen.number}`,
      previous && chooser("Show", views),
      loaded(after, (fresh) =>
        loaded(before, (old) => listing(diff(old.xml.trimEnd(), fresh.xml.trimEnd()))),
      ),
    ),
  );
}
