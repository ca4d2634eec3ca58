// The dashboard of an agent that serves a feed's source, while a peer serves its target.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import { Agent, waitUntil } from "./support/agent.js";
import { launch, open, sees, visit } from "./support/browser.js";
import { HOUR, cluster, feed, stamp } from "./support/entities.js";
import { serve } from "./support/server.js";

const start = Date.now() - 1.2 * HOUR;
const west = new Agent(["vault"]);
const entities = {
  lake: cluster("lake", west.path("lake")),
  vault: cluster("vault", west.path("vault"), "west"),
  clicks: feed("clicks", start),
  scans: feed("scans", start, { isLocal: true, tags: "team=media" }).replace("lake", "vault"),
};

/** @param {Agent} agent */
function startWithEntities(agent) {
  for (const [name, xml] of Object.entries(entities)) agent.write(`entities/${name}.xml`, xml);
  return agent.start();
}

const folder = `lake/clicks/${stamp(start).slice(0, 13).replace("T", "-")}`;
for (const file of [`${folder}/part-0`, `${folder}/_SUCCESS`, "vault/.keep"]) west.write(file, "");
await startWithEntities(west);
const north = await serve((request) => request.destroy());
const keys = Object.entries({ west: west.url, north }).map(
  ([colo, url]) =>
    `[[peer]]\ncolo = "${colo}"\nurl = "${url}"\ntoken = "${west.token}"\ntimeout = 60`,
);
const [browser, east] = await Promise.all([
  launch(),
  startWithEntities(new Agent(["lake"], keys.join("\n"))),
]);
after(() => Promise.all([browser.close(), east.stop(), west.stop()]));

/** @param {(page: import("playwright-core").Page) => Promise<unknown>} use */
const onEast = (use, options = {}) =>
  visit(browser, east.url, { token: east.token, ...options }, use);

test("each peer shows its health, and search finds what only a peer serves", () =>
  onEast(async (page) => {
    await sees(page, "The peer north cannot be reached");
    await page.getByRole("searchbox").fill("media");
    await sees(page, "1 match");
    await sees(page.locator(".entity"), "Elsewhere");

    await open(page, "agent", "Peers");
    await sees(page.getByRole("article").filter({ hasText: "west" }), "In step");
    await sees(page.getByRole("article").filter({ hasText: "north" }), "Unreachable");
  }));

test("a peer's jobs are listed, counted and stopped from here", () =>
  onEast(async (page) => {
    await open(page, `feed/clicks?at=${stamp(start + HOUR)}`, "lake → vault");
    await sees(page.getByRole("table"), "Succeeded");
    await page.getByRole("link", { name: /^\d+ \w+ \d+: 1 waiting/ }).waitFor();
    await page.getByRole("button", { name: "Kill" }).click();
    await page.getByRole("dialog").getByRole("button", { name: "Kill" }).click();
    await sees(page.getByRole("status"), "Now 1 killed");
    const { instances } = await west.get("feeds/clicks/instances?lifecycle=replication");
    assert.equal(instances[0].status, "KILLED");
  }));

test("without the peer, the page says what it lacks", async () => {
  await west.stop();
  await waitUntil("east misses it", async () => (await east.get("peers")).peers[0].failure);
  await onEast((page) => open(page, "feed/clicks", /incomplete\. west: /));
});
