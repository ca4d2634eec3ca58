// Chromium, and tabs that note whatever a page must never do.

import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";

import axe from "axe-core";
import { chromium } from "playwright-core";

import { DEADLINE, variable } from "./agent.js";

/** @typedef {import("playwright-core").Page} Page */

const SOURCE = fileURLToPath(new URL("../../../agent/api/dashboard", import.meta.url));
const FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--no-proxy-server",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

export function launch() {
  return chromium.launch({ executablePath: variable("TIERCEL_TEST_CHROMIUM"), args: FLAGS });
}

/**
 * Runs `use` in a new profile. It fails on any error in the console, which is also where a
 * breach of the policy shows, and on any request to another origin.
 * @param {import("playwright-core").Browser} browser
 * @param {string} origin
 * @param {import("playwright-core").BrowserContextOptions & {token?: string, expected?: RegExp}} options
 * @param {(page: Page) => Promise<unknown>} use
 */
export async function visit(browser, origin, { token, expected, ...options }, use) {
  // A zone far from UTC shows any time that is read or written in the browser's own.
  const usual = { viewport: { width: 1360, height: 860 }, timezoneId: "Pacific/Kiritimati" };
  const context = await browser.newContext({ ...usual, baseURL: origin, ...options });
  context.setDefaultTimeout(DEADLINE / 2);
  /** @type {string[]} */
  const faults = [];
  context.on("weberror", (error) => faults.push(String(error.error().stack)));
  context.on("console", (message) => {
    if (["error", "warning"].includes(message.type()))
      faults.push(`${message.text()} ${message.location().url}`);
  });
  context.on("request", (request) => {
    if (!request.url().startsWith(`${origin}/`)) faults.push(`a request for ${request.url()}`);
  });
  if (process.env.TIERCEL_TEST_ASSETS_FROM_DISK) {
    await context.route("/assets/**", (route) =>
      route.fulfill({ path: route.request().url().replace(`${origin}/assets`, SOURCE) }),
    );
  }
  const page = await context.newPage();
  try {
    await page.goto("/");
    if (token) await signIn(page, token);
    await use(page);
  } catch (error) {
    console.error(faults, await page.locator("body").innerText());
    throw error;
  } finally {
    await context.close();
  }
  assert.deepEqual(
    faults.filter((fault) => !expected?.test(fault)),
    [],
  );
}

/**
 * @param {Page} page
 * @param {string} token
 */
export async function signIn(page, token) {
  await page.getByLabel("Token").fill(token);
  await page.keyboard.press("Enter");
  await page.locator(".tiles").waitFor();
}

/**
 * Waits until `text` is shown.
 * @param {Page | import("playwright-core").Locator} within
 * @param {string | RegExp} text
 */
export function sees(within, text) {
  return within.getByText(text).filter({ visible: true }).first().waitFor();
}

/**
 * Goes to an address, and waits for `text` and for all else that is being loaded.
 * @param {Page} page
 * @param {string} address After `#/`.
 * @param {string | RegExp} text
 */
export async function open(page, address, text) {
  await page.goto(`/#/${address}`);
  // The page before, which may have the same text, stays until the next frame has been drawn.
  await page.evaluate(
    () => new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn))),
  );
  await sees(page.locator("main"), text);
  await page.locator(".loading").first().waitFor({ state: "detached" });
}

/**
 * What axe finds against WCAG 2.1 AA: contrast, names, roles and structure.
 * @param {Page} page
 */
export async function barriers(page) {
  if (!(await page.evaluate(() => "axe" in window))) await page.evaluate(axe.source);
  return page.evaluate(async () => {
    const runOnly = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa"];
    /** @type {import("axe-core").AxeResults} */
    const { violations } = await Reflect.get(window, "axe").run({
      runOnly,
      preload: false,
      resultTypes: ["violations"],
    });
    return violations.flatMap(({ id, nodes }) =>
      nodes.map((node) => `${id}: ${node.html} ${node.failureSummary}`),
    );
  });
}
