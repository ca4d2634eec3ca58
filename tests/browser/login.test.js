// Who gets in, and what other sites cannot do meanwhile.

import assert from "node:assert/strict";
import { request as forward } from "node:http";
import { after, test } from "node:test";

import { Agent } from "./support/agent.js";
import { barriers, launch, open, sees, signIn, visit } from "./support/browser.js";
import { cluster, feed } from "./support/entities.js";
import { serve } from "./support/server.js";

/** @param {string} keys */
function start(keys) {
  const agent = new Agent(["lake"], keys);
  agent.write("entities/lake.xml", cluster("lake", agent.path("lake")));
  agent.write("entities/clicks.xml", feed("clicks", Date.now(), { isLocal: true }));
  return agent.start();
}

const [browser, agent, trusting] = await Promise.all([
  launch(),
  start(""),
  start(`[api]\nauth = "simple"`),
]);
after(() => Promise.all([browser.close(), agent.stop(), trusting.stop()]));

test("only a token that may read gets in, and it is kept out of addresses and cookies", async () => {
  const trigger = await agent.command(
    "token",
    "add",
    "cron",
    "--role",
    "trigger",
    "--feed",
    "clicks",
  );
  await visit(browser, agent.url, { expected: /401.*whoami/ }, async (page) => {
    page.on("request", (request) => assert.doesNotMatch(request.url(), /tiercel_/));
    await sees(page, "Sign in to see");
    assert.deepEqual(await barriers(page), []);
    for (const [token, answer] of /** @type {const} */ ([
      ["", "Enter a token"],
      ["tiercel_wrong", "does not know the token"],
      ["“quoted”", "characters which no token"],
      [trigger, "can only start runs"],
    ])) {
      await page.getByLabel("Token").fill(token);
      await page.getByRole("button", { name: "Sign in" }).click();
      await sees(page.getByRole("alert"), answer);
    }
    await signIn(page, `  ${agent.token} `);
    await page.reload();
    await sees(page, "clicks");
    assert.deepEqual(await page.context().cookies(), []);
    assert.equal(await page.evaluate(() => localStorage.length), 0);

    await page.getByRole("button", { name: "Sign out" }).click();
    await sees(page, "Sign in to see");
    assert.equal(await page.evaluate(() => sessionStorage.length), 0);
  });
});

test("a sign-in that is kept serves other tabs and their links, until one signs out", async () => {
  await visit(browser, agent.url, {}, async (page) => {
    await page.getByLabel("Stay signed in").check();
    await signIn(page, agent.token);
    const other = await page.context().newPage();
    await open(other, "feed/clicks?tab=definition", "<frequency>hours(1)</frequency>");
    await other.getByRole("button", { name: "Sign out" }).click();
    await sees(page, "Sign in to see");
  });
});

test("a token that is removed is signed out", async () => {
  const token = await agent.command("token", "add", "guest", "--role", "read-only");
  await visit(browser, agent.url, { token, expected: /401/ }, async (page) => {
    await agent.command("token", "remove", "guest");
    await sees(page, "no longer accepts this sign-in");
    assert.doesNotMatch(await page.content(), /clicks/);
  });
});

test("the policy refuses markup from strings, inline styles and other origins", async () => {
  let requests = 0;
  const elsewhere = await serve((_, response) => response.end(String(++requests)));
  await visit(browser, agent.url, { expected: /Trusted|Content Security Policy/ }, async (page) => {
    const outcomes = await page.evaluate(async (url) => {
      const attempts = [
        async () => document.body.insertAdjacentHTML("beforeend", "<b>bold</b>"),
        () => fetch(url, { mode: "no-cors" }),
      ];
      document.body.setAttribute("style", "display: none");
      const settled = await Promise.allSettled(attempts.map((attempt) => attempt()));
      return [...settled.map(({ status }) => status), getComputedStyle(document.body).display];
    }, elsewhere);
    assert.deepEqual([outcomes, requests], [["rejected", "rejected", "block"], 0]);
  });
});

test("another site's page can neither change anything nor frame the dashboard", async () => {
  const site = await serve((_, response) =>
    response.setHeader("Content-Type", "text/html").end("<p>"),
  );
  await visit(browser, agent.url, { expected: /./ }, async (page) => {
    await page.getByLabel("Stay signed in").check();
    await signIn(page, agent.token);
    // While it intercepts any request, Playwright itself answers every preflight with yes.
    await page.context().unrouteAll();
    await page.goto(site);
    const suspend = `${agent.url}/api/v1/entities/feed/clicks/suspend`;
    await page.evaluate(
      async ({ suspend, home, headers }) => {
        await Promise.allSettled([
          fetch(suspend, { method: "POST", mode: "no-cors", credentials: "include" }),
          // Even with the token, which it could not have, the browser would not send this.
          fetch(suspend, { method: "POST", headers }),
        ]);
        const frame = Object.assign(document.createElement("iframe"), { src: home });
        await new Promise((loaded) => (document.body.appendChild(frame).onload = loaded));
      },
      { suspend, home: agent.url, headers: { Authorization: `Bearer ${agent.token}` } },
    );
    assert.equal(await page.frameLocator("iframe").locator("#app").count(), 0);
    assert.equal((await agent.get("entities/feed/clicks")).status, "RUNNING");
  });
});

test("it works behind a proxy that serves it below a prefix", async () => {
  const proxy = await serve((request, response) => {
    const { method, headers, url = "" } = request;
    if (!url.startsWith("/data/")) return void response.writeHead(200).end();
    const onward = forward(agent.url + url.slice("/data".length), { method, headers }, (reply) =>
      reply.pipe(response.writeHead(reply.statusCode ?? 502, reply.headers)),
    );
    request.pipe(onward.on("error", () => response.destroy()));
  });
  await visit(browser, proxy, {}, async (page) => {
    await page.goto("/data/");
    await signIn(page, agent.token);
    await page.getByRole("link", { name: "clicks" }).click();
    await sees(page, "In storage");
  });
});

test("with simple authentication a name will do, and the ACL still decides", async () => {
  await visit(browser, trusting.url, { expected: /403.*suspend/ }, async (page) => {
    await page.getByLabel("user's name").fill("visitor");
    await page.keyboard.press("Enter");
    await open(page, "feed/clicks", "In storage");
    await page.getByRole("button", { name: "Suspend feed" }).click();
    await page.getByRole("dialog").getByRole("button", { name: "Suspend" }).click();
    await sees(page.getByRole("dialog"), "visitor may not change the feed `clicks`");
  });
});
