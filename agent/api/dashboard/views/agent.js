// The agent itself: its peers, where its events go, and what is wrong in its entities folder.

import { h } from "../lib/dom.js";
import { count, number } from "../lib/format.js";
import { peers, status } from "../lib/sources.js";
import { ago, card, empty, facts, loaded, notice, pill, table } from "./parts.js";

const MOST_DIFFERENCES = 50;

/** Whatever is wrong with the agent as a whole, for the top of the overview. */
export function agentWarnings() {
  const [own, others] = [status().data, peers().data?.peers ?? []];
  const broken = new Set(
    own?.findings.filter((it) => it.severity === "error").map((it) => it.file),
  );
  const warnings = [
    own?.safe_mode && "Safe mode is on, so no job runs.",
    broken.size > 0 && `${count(broken.size, "entity file has", "entity files have")} errors.`,
    ...(own?.sinks ?? []).map((sink) => sink.failure && `Events are not reaching ${sink.name}.`),
    ...others.map((peer) => peer.failure && `The peer ${peer.colos[0]} cannot be reached.`),
  ].filter(Boolean);
  return (
    warnings.length > 0 &&
    notice("late", `${warnings.join(" ")} `, h("a", { href: "#/agent" }, "See why"))
  );
}

/** @param {Peer} peer */
function peerHealth({ failure, queued, differences }) {
  if (failure) return pill("failed", "Unreachable");
  if (queued > 0) return pill("running", "Catching up");
  return differences.length > 0 ? pill("late", "Differs") : pill("good", "In step");
}

/** @param {Peer} peer */
function peerReport(peer) {
  const { colos, url, failure, queued, differences, refused } = peer;
  /** @param {Peer["differences"][number]} difference */
  const how = ({ what, ours, theirs }) =>
    what === "status"
      ? `${ours} here, ${theirs} there`
      : what === "missing"
        ? "It is missing there"
        : "Its definition differs";
  return h(
    "article.item",
    { key: url },
    h("header", {}, h("h3", {}, colos.join(", ")), peerHealth(peer)),
    failure && h("p.reason.failed", {}, failure),
    facts([
      ["Address", h("code", {}, url)],
      ["Changes queued", number(queued)],
      ["Differences", !failure && number(differences.length)],
    ]),
    differences.length > 0 &&
      table(
        ["Entity", "Difference"],
        differences
          .slice(0, MOST_DIFFERENCES)
          .map((it) => ({ cells: [`${it.kind} ${it.name}`, how(it)] })),
      ),
    refused.length > 0 &&
      table(
        ["Refused change", "When", "Why"],
        refused.map((it) => ({
          cells: [h("span.long", {}, it.change), ago(it.time), h("span.long", {}, it.message)],
        })),
      ),
  );
}

/** @param {Status["sinks"]} sinks */
function sinkTable(sinks) {
  if (sinks.length === 0) return empty("No webhook, broker or mail server gets events.");
  const rows = sinks.map(({ name, backlog, failure }) => ({
    cells: [
      h("span.long", {}, name),
      failure ? pill("failed", "Failing") : pill("good", "Delivering"),
      number(backlog),
      failure && h("span.long", {}, failure),
    ],
  }));
  return table(["Sink", "Health", "Backlog", "Last error"], rows);
}

/** @param {Status["findings"]} findings */
function findingTable(findings) {
  if (findings.length === 0) return empty("Every file has loaded.");
  const rows = findings.map(({ file, line, severity, message, fix }) => ({
    cells: [
      h("code.long", {}, line ? `${file}:${line}` : file),
      severity === "error" ? pill("failed", "Error") : pill("late", "Warning"),
      h("span.long", {}, message),
      h("span.long", {}, fix),
    ],
  }));
  return table(["File", "Severity", "Problem", "Fix"], rows);
}

/** @returns {import("./frame.js").Page} */
export function agentPage() {
  const own = status();
  const content = [
    h(
      "header.heading",
      {},
      h(
        "div",
        {},
        h("h1", {}, "Agent"),
        loaded(own, (it) =>
          facts([
            ["Serves", it.clusters.join(", ") || "No cluster"],
            ["Version", it.version],
            ["Running jobs", number(it.running_jobs)],
            ["Safe mode", it.safe_mode ? pill("late", "On") : "Off"],
          ]),
        ),
      ),
    ),
    card(
      "Peers",
      null,
      loaded(peers(), (report) => [
        report.peers.length > 0 ? report.peers.map(peerReport) : empty("This agent has no peers."),
        report.peers.length > 0 &&
          report.unserved.length > 0 &&
          notice("late", `No agent is known for ${report.unserved.join(", ")}.`),
      ]),
    ),
    card(
      "Event delivery",
      null,
      loaded(own, (it) => sinkTable(it.sinks)),
    ),
    card(
      "Entities folder",
      null,
      loaded(own, (it) => findingTable(it.findings)),
    ),
  ];
  return { title: "Agent", content };
}
