// What each page shows, to someone who can only read.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import { barriers, launch, open, sees, visit } from "./support/browser.js";
import { feed } from "./support/entities.js";
import { MARKUP, Scene } from "./support/scene.js";

const [browser, scene] = await Promise.all([launch(), new Scene({ remark: MARKUP }).play()]);
const { agent } = scene;
const token = await agent.command("token", "add", "viewer", "--role", "read-only");
after(() => Promise.all([browser.close(), agent.stop()]));

/** Each page's address, and something that is on it once it has loaded. */
const PAGES = /** @type {const} */ ([
  ["", "need attention"],
  [`feed/partner-rates?at=${scene.instance(1)}`, "Root cause"],
  [`process/revenue?at=${scene.instance(3)}`, "reading the orders"],
  ["feed/audit-log?tab=retention", "Legal hold"],
  ["feed/clicks?tab=definition", "<frequency>"],
  ["lineage", "sessionize"],
  ["agent", "no peers"],
]);

/** @param {(page: import("playwright-core").Page) => Promise<unknown>} use */
const reading = (use, options = {}) => visit(browser, agent.url, { token, ...options }, use);

test("the overview puts trouble first and says why, and can be narrowed", () =>
  reading(async (page) => {
    await sees(page, "3 of 8 need attention");
    const names = page.locator(".entity .name");
    assert.deepEqual((await names.allInnerTexts()).slice(0, 3), [
      "revenue",
      "partner-rates",
      "audit-log",
    ]);
    const row = (/** @type {string} */ name) => page.locator(`[data-key$="/${name}"]`);
    await sees(row("revenue"), /failed: .*3/);
    await sees(row("partner-rates"), "past slaHigh");
    await sees(row("audit-log"), "Legal hold");
    await row("impressions").getByRole("img", { name: "5 available, 1 waiting" }).waitFor();

    await page.getByRole("link", { name: "Late 1" }).click();
    await row("revenue").waitFor({ state: "detached" });
    assert.deepEqual(await names.allInnerTexts(), ["partner-rates"]);
    await open(page, "", "revenue");
    await row("orders").getByRole("link", { name: "team=shop" }).click();
    await sees(page, "3 matches");
    await page.getByRole("searchbox").fill("SHOP rate");
    await sees(page, "1 match");
    await page.getByRole("searchbox").fill("no such thing");
    await sees(page, "Nothing matches");
  }));

test("one click leads from a failure to its attempt and log, and from a wait to its cause", () =>
  reading(async (page) => {
    await page.getByRole("link", { name: /\d failed$/ }).click();
    const chosen = page.getByRole("region", { name: "The chosen instance" });
    await sees(chosen.getByRole("group", { name: "Log" }), "unknown currency XTS");
    await chosen.getByRole("row", { name: /1 Failed/ }).waitFor();

    await open(page, `process/revenue?at=${scene.instance(0)}`, "Waits for");
    await sees(chosen, "as the input in2");
    await chosen
      .getByRole("link", { name: /^partner-rates at/ })
      .first()
      .click();
    await page.getByRole("heading", { name: "partner-rates" }).waitFor();
    await sees(chosen, "no process, replication or import that is known here writes it");
    await sees(page, "Latest missed SLAs");
  }));

test("a feed has a calendar, its holes, and what retention will do", () =>
  reading(async (page) => {
    const day = scene.instance(2).slice(0, 10);
    await open(page, `feed/impressions?month=${day}`, "1 hole");
    await page.getByRole("link", { name: /^\d+ \w+ \d+: 1 waiting/ }).click();
    await sees(page, `Instances of ${day}`);
    await page.getByRole("link", { name: "Waiting", exact: true }).click();
    await page.getByRole("cell", { name: "Succeeded" }).first().waitFor({ state: "detached" });
    await sees(page.getByRole("table"), scene.instance(2).slice(11, 16));

    await open(page, "feed/audit-log?tab=retention", "5 hours");
    await sees(
      page.getByRole("region", { name: "Next evictions" }).getByRole("row", { name: "Held" }),
      "Legal hold",
    );
    await sees(page, "Next to expire");
  }));

test("a feed that a process writes shows what is in storage, and leads to the process", () =>
  reading(
    async (page) => {
      await open(page, `feed/sessions?at=${scene.instance(2)}`, "The instance is available");
      await page.getByRole("row", { name: /Available lake 6$/ }).waitFor();
      await open(page, "feed/sessions?at=2001-01-01T00:00Z", "is not a valid instance");
      await page.getByRole("link", { name: "sessionize" }).click();
      await page.getByRole("heading", { name: "sessionize" }).waitFor();
    },
    { expected: /400.*triage/ },
  ));

test("the lineage runs from left to right", () =>
  reading(async (page) => {
    await open(page, "feed/sessions?tab=lineage", "revenue");
    const nodes = await page
      .locator(".node .name")
      .evaluateAll((all) =>
        all
          .toSorted((a, b) => a.getBoundingClientRect().x - b.getBoundingClientRect().x)
          .map((it) => it.textContent),
      );
    assert.deepEqual(nodes, ["clicks", "sessionize", "sessions", "revenue"]);
    await page.getByRole("link", { name: /^revenue.*Failed/ }).click();
    await page.getByRole("heading", { name: "revenue" }).waitFor();
  }));

test("a new version shows what it changed, and a broken file is named", () =>
  reading(async (page) => {
    agent.write(
      "entities/orders.xml",
      feed("orders", scene.start, { about: "Paid checkouts", tags: "team=shop,pii=yes" }),
    );
    agent.write("entities/draft.xml", "<cluster name='draft'>\n<interfases/></cluster>");
    agent.reload();
    await open(page, "feed/orders?tab=definition", "Version 2");
    await page.getByRole("link", { name: "Changes" }).click();
    await sees(page.locator("ins"), "Paid checkouts");
    assert.deepEqual(await page.locator("del").allTextContents(), [
      `<feed name="orders" description="Checkouts">\n`,
    ]);
    await open(page, "agent", "draft.xml:2");
  }));

test("markup stays text, and a reader is offered no change", () =>
  reading(async (page) => {
    await sees(page, "Read-only");
    const shown = [];
    for (const [address, text] of PAGES) {
      await open(page, address, text);
      assert.equal(await page.locator("main img, b, [aria-haspopup]").count(), 0, address);
      if ((await page.locator("main").innerText()).includes(MARKUP)) shown.push(text);
    }
    assert.deepEqual(shown, ["need attention", "reading the orders", "Legal hold", "<frequency>"]);
    await open(page, `lineage?q=${encodeURIComponent(MARKUP)}`, MARKUP);
  }));

test("an address that somebody has edited breaks nothing", () =>
  reading(
    async (page) => {
      await open(page, "feed/..%5C..%5Caudit", "No such page");
      await open(
        page,
        "feed/clicks?at=9999-99-99&day=x&month=%00&page=-1&tab=7",
        "Latest instances",
      );
      await open(page, "?page=99&show=x", "revenue");
      await open(page, "feed/nothing", "nothing");
      await page.getByRole("alert").waitFor();
    },
    { expected: /404.*nothing/ },
  ));

test("it says when the agent is gone, and recovers", () =>
  reading(
    async (page) => {
      await page.context().setOffline(true);
      await sees(page, "The agent does not answer. What is shown may be out of date.");
      await sees(page, "revenue");
      await page.context().setOffline(false);
      await page.getByRole("alert").first().waitFor({ state: "detached" });
    },
    { expected: /ERR_INTERNET_DISCONNECTED/ },
  ));

test("the keyboard reaches an instance, and keeps its place while the page updates", () =>
  reading(async (page) => {
    const focused = page.locator(":focus");
    await page.keyboard.press("/");
    await page.keyboard.type("impress");
    await sees(page, "1 match");
    await page.keyboard.press("Enter");
    await page.locator(".day").first().waitFor();
    for (let tabs = 0; !(await focused.evaluate((it) => it.matches(".day"))); tabs++) {
      assert.ok(tabs < 30, "Tab does not reach the calendar");
      await page.keyboard.press("Tab");
    }
    for (const key of [
      ...Array(4).fill("ArrowUp"),
      ...Array(6).fill("ArrowLeft"),
      "ArrowDown",
      "ArrowRight",
    ]) {
      await page.keyboard.press(key);
    }
    await page.waitForResponse(/overview/);
    assert.equal(await focused.textContent(), "9");
    assert.notEqual(await focused.evaluate((it) => getComputedStyle(it).outlineStyle), "none");
    await page.keyboard.press("Enter");
    await sees(page, /Instances of \d{4}-\d\d-09/);
  }));

for (const [colorScheme, width] of /** @type {const} */ ([
  ["light", 1360],
  ["dark", 360],
])) {
  test(`each page is accessible and fits, ${colorScheme} and ${width} pixels wide`, () =>
    reading(
      async (page) => {
        for (const [address, text] of PAGES) {
          await open(page, address, text);
          assert.deepEqual(await barriers(page), [], address);
          assert.equal(
            await page.evaluate(() => document.documentElement.scrollWidth),
            width,
            address,
          );
        }
        const isDark = () =>
          page.evaluate(
            () => Number(getComputedStyle(document.body).backgroundColor.match(/\d+/)) < 128,
          );
        assert.equal(await isDark(), colorScheme === "dark");
        await page.getByRole("button", { name: "theme" }).click();
        await page.reload();
        await sees(page, "no peers");
        assert.equal(await isDark(), colorScheme !== "dark");
      },
      { colorScheme, viewport: { width, height: 800 } },
    ));
}
