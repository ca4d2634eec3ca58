// Takes docs/dashboard.png of a real agent that copies between two buckets. See tests/screenshot.

import assert from "node:assert/strict";
import { tmpdir } from "node:os";
import { setTimeout } from "node:timers/promises";
import { fileURLToPath } from "node:url";

import { variable } from "./support/agent.js";
import { launch, sees, visit } from "./support/browser.js";
import { HOUR } from "./support/entities.js";
import { Scene } from "./support/scene.js";

const FILE = fileURLToPath(new URL("../../docs/dashboard.png", import.meta.url));
/** Long enough for the chart to have a shape. */
const COPYING = 90_000;

const keys = ["lake", "vault"].map(
  (bucket) => `[[store]]
url = "s3://${bucket}"
endpoint = "${variable(`TIERCEL_TEST_${bucket.toUpperCase()}`)}"
region = "us-east-1"
access_key_id = "${variable("TIERCEL_TEST_S3_KEY")}"
secret_access_key = "${variable("TIERCEL_TEST_S3_SECRET")}"`,
);
const latest = Math.floor(Date.now() / HOUR) * HOUR;
const scene = await new Scene({ hours: 30, latest, keys: keys.join("\n"), stores: "s3://" }).play();
const { agent } = scene;
const browser = await launch();
try {
  const token = await agent.command("token", "add", "ops", "--role", "admin", "--user", "ops");
  for (const [name, mebibytes] of Object.entries({
    recordings: 40,
    "video-uploads": 160,
    scans: 70,
  })) {
    await scene.startSlowCopy(name, mebibytes * 1024 * 1024);
    await setTimeout(COPYING / 3);
  }
  await visit(
    browser,
    agent.url,
    { token, viewport: { width: 1360, height: 855 } },
    async (page) => {
      await sees(page, "team=web");
      await sees(page, "MiB of");
      assert.ok(!(await page.locator("body").innerText()).includes(tmpdir()), "a local path shows");
      await page.screenshot({ path: FILE });
    },
  );
} finally {
  await Promise.all([browser.close(), agent.stop()]);
}
