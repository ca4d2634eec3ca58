// What an admin can do, each after a confirmation, and what then happens in the agent.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import { barriers, launch, open, sees, visit } from "./support/browser.js";
import { feed } from "./support/entities.js";
import { MARKUP, Scene } from "./support/scene.js";

const [browser, scene] = await Promise.all([launch(), new Scene().play()]);
const { agent } = scene;
after(() => Promise.all([browser.close(), agent.stop()]));

/** @param {(page: import("playwright-core").Page) => Promise<unknown>} use */
const operating = (use) => visit(browser, agent.url, { token: agent.token }, use);

/**
 * @param {import("playwright-core").Page} page
 * @param {string} name Of the button.
 * @param {string} [reason]
 */
async function confirm(page, name, reason) {
  await page.getByRole("button", { name, exact: true }).click();
  const dialog = page.getByRole("dialog");
  if (reason) await dialog.getByLabel("Reason").fill(reason);
  await dialog.getByRole("button").last().click();
  await dialog.waitFor({ state: "detached" });
}

/**
 * Newest first.
 * @param {string} path
 */
async function statuses(path) {
  /** @type {{instances: {status: string}[]}} */
  const { instances } = await agent.get(path);
  return instances.map(({ status }) => status.slice(0, 3)).join(" ");
}

test("nothing changes until it is confirmed, also by keyboard", () =>
  operating(async (page) => {
    await open(page, "feed/orders", "Latest instances");
    const recorded = await agent.get("audit");
    await page.getByRole("button", { name: "Suspend feed" }).focus();
    for (const key of ["Escape", "Enter"]) {
      await page.keyboard.press("Enter");
      await sees(page.getByRole("dialog"), "Suspend the feed orders?");
      if (key === "Escape") assert.deepEqual(await barriers(page), []);
      await page.keyboard.press(key);
      await page.getByRole("dialog").waitFor({ state: "detached" });
    }
    assert.deepEqual(await agent.get("audit"), recorded);

    for (const key of ["Enter", "Tab", "Enter"]) await page.keyboard.press(key);
    await sees(page.getByRole("status"), "orders is suspended");
    assert.equal((await agent.get("entities/feed/orders")).status, "SUSPENDED");
    await confirm(page, "Resume feed");
    assert.equal((await agent.get("entities/feed/orders")).status, "RUNNING");
  }));

test("a rerun mends a failure, and each attempt keeps its log", () =>
  operating(async (page) => {
    await open(page, `process/revenue?at=${scene.instance(3)}`, "unknown currency");
    agent.write("mended", "");
    await confirm(page, "Rerun");
    await page.getByRole("row", { name: /^2 Succeeded/ }).waitFor();
    await sees(page.getByRole("group", { name: "Log" }), /orders of [\d-]+\s*$/);
    assert.equal(await statuses("processes/revenue/instances"), "WAI WAI SUC SUC SUC SUC");
    await page.locator(".strip i.good").nth(3).waitFor();
    assert.equal(await page.locator(".strip i:not(.waiting)").count(), 4);
    await page.getByRole("link", { name: "Attempt 1" }).click();
    await sees(page.getByRole("group", { name: "Log" }), "unknown currency");
  }));

test("suspend, resume and kill take only the chosen instance, and a day can be rerun", () =>
  operating(async (page) => {
    const jobs = "feeds/partner-rates/instances";
    await open(page, `feed/partner-rates?at=${scene.instance(1)}`, "Root cause");
    await confirm(page, "Suspend");
    assert.equal(await statuses(jobs), "WAI SUS SUC SUC SUC SUC");
    await confirm(page, "Resume");
    await sees(page.locator(".inspection .pill"), "Waiting");
    await confirm(page, "Kill");
    assert.equal(await statuses(jobs), "WAI KIL SUC SUC SUC SUC");

    scene.produce("partner-rates", 1);
    await open(page, `feed/partner-rates?day=${scene.instance(1)}`, "Killed");
    await confirm(page, "Rerun day");
    await sees(page.getByRole("row", { name: scene.instance(1).slice(11, 16) }), "Succeeded");
  }));

test("a hold needs a reason, and releasing one shows what will go", () =>
  operating(async (page) => {
    await open(page, `feed/clicks?at=${scene.instance(4)}`, "Location");
    await confirm(page, "Hold on vault", MARKUP);
    const [pin, ...others] = (await agent.get("feeds/clicks/holds")).holds;
    assert.deepEqual(
      [pin.cluster, pin.instance, pin.reason, others],
      ["vault", scene.instance(4).replace(/\d\dZ/, "00Z"), MARKUP, []],
    );

    await open(page, "feed/audit-log?tab=retention", "Legal hold");
    await confirm(page, "Release");
    await sees(page, "Nothing is pinned");
    await sees(page, "Will go");
    await page.getByRole("button", { name: "Hold", exact: true }).first().click();
    await page.keyboard.press("Enter");
    assert.equal(await page.locator("dialog input:invalid").count(), 1);
    await page.keyboard.type("Not yet");
    await page.keyboard.press("Enter");
    await sees(page.getByRole("region", { name: "Pins" }), "Not yet");
  }));

test("retention that only reports says so, and what would go", () =>
  operating(async (page) => {
    const more = `<properties><property name="tiercel.retention.reportOnly" value="true"/></properties>`;
    scene.addFeed("trial", { isLocal: true, keep: "hours(2)", more });
    scene.produce("trial", 4);
    agent.reload();
    await sees(page, "trial");
    await open(page, "feed/trial?tab=retention", "Report only");
    await sees(page.getByRole("row", { name: scene.folder(4) }), "Would go");
  }));

test("a delayed instance is found by its own time", () =>
  operating(async (page) => {
    scene.addFeed("delayed", { delay: "hours(1)" });
    agent.reload();
    await sees(page, "delayed");
    await open(page, `feed/delayed?at=${scene.instance(2)}`, `vault/delayed/${scene.folder(2)}`);
    assert.equal(await page.locator(".inspection article").count(), 1);
  }));

test("an import shows its error, and its datasource in the lineage", () =>
  operating(async (page) => {
    const endpoint = `<interface type="write" endpoint="jdbc:sqlite:${agent.path("shop.db")}"/>`;
    const shop = `<datasource name="shop" type="sqlite"><interfaces>${endpoint}</interfaces></datasource>`;
    const extract = `<extract type="full"><mergepolicy>snapshot</mergepolicy></extract>`;
    const source = `<import><source name="shop" tableName="refunds">${extract}</source></import>`;
    const refunds = feed("refunds", scene.latest, { isLocal: true });
    agent.write("shop.db", "");
    agent.write("entities/shop.xml", shop);
    agent.write(
      "entities/refunds.xml",
      refunds.replace(`name="lake">`, `name="lake" type="source">${source}`),
    );
    agent.reload();
    const row = page.locator(`[data-key="feed/refunds"]`);
    await sees(row, "import on lake");
    await row.getByRole("link", { name: /failed$/ }).click();
    await sees(page.locator(".inspection .reason"), "refunds");
    await open(page, "feed/refunds?tab=lineage", "datasource");
    assert.deepEqual(await page.locator(".node .name").allTextContents(), ["shop", "refunds"]);
  }));

test("a transfer and the throughput show while it goes on", () =>
  operating(async (page) => {
    await scene.startSlowCopy("videos", 64 * 1024 * 1024);
    await sees(page.getByRole("region", { name: "Running now" }), /of 64.0\sMiB/);
    await sees(page.getByRole("region", { name: "Throughput" }), /Peak [1-9]/);
    await page
      .getByRole("region", { name: "Running now" })
      .getByRole("link", { name: "videos" })
      .first()
      .click();
    await confirm(page, "Kill");
    await open(page, "", "Nothing is running");
  }));
