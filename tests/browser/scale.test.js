// 1,000 feeds.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import { Agent } from "./support/agent.js";
import { launch, open, sees, visit } from "./support/browser.js";
import { HOUR, cluster, feed, workflow } from "./support/entities.js";

const agent = new Agent(["vault"]);
const start = Date.now() - 2.2 * HOUR;
const names = Array.from({ length: 1000 }, (_, n) => `feed-${String(n).padStart(3, "0")}`);
for (const name of ["lake", "vault"]) {
  agent.write(`${name}/.keep`, "");
  agent.write(`entities/${name}.xml`, cluster(name, agent.path(name)));
}
names.forEach((name, n) => {
  const more = n === 987 ? `<sla slaLow="minutes(1)" slaHigh="minutes(2)"/>` : "";
  agent.write(`entities/${name}.xml`, feed(name, start, { tags: `team=t${n % 10}`, more }));
});
agent.write("entities/join.xml", workflow("join", start, { inputs: names.slice(0, 200) }));
const [browser] = await Promise.all([launch(), agent.start()]);
after(() => Promise.all([browser.close(), agent.stop()]));

test("the one late feed comes first, and the page and its requests stay few", () =>
  visit(browser, agent.url, { token: agent.token }, async (page) => {
    const routes = new Set();
    page.on("request", (request) => routes.add(request.url()));
    await sees(page, "1 of 1,001 needs attention");
    assert.equal(await page.locator(".entity .name").first().innerText(), "feed-987");
    assert.equal(await page.locator(".entity").count(), 50);
    await page.getByRole("link", { name: "Next" }).click();
    await sees(page, "51 to 100 of 1,001");
    await page.getByRole("searchbox").fill("team=t3");
    await sees(page, "1 to 50 of 100");
    await page.getByRole("searchbox").fill("feed-512");
    await sees(page, "1 match");
    assert.ok(routes.size < 10, [...routes].join("\n"));

    await open(page, "lineage", "This shows 120 of 201");
    await page.getByRole("searchbox").fill("feed-199");
    await sees(page, "Upstream and downstream");
    assert.deepEqual(await page.locator(".node .name").allTextContents(), ["feed-199", "join"]);
  }));
