// The real binary, in a scratch folder that is its working directory and home.

import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { promisify } from "node:util";

/** Only a hang takes this long. */
export const DEADLINE = 120_000;

/** @param {string} name A variable that `tests/run` sets. */
export function variable(name) {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set; see docs/testing.md`);
  return value;
}

/**
 * @param {string} what
 * @param {() => unknown} hasHappened
 */
export async function waitUntil(what, hasHappened) {
  const started = Date.now();
  while (!(await hasHappened())) {
    if (Date.now() - started > DEADLINE) throw new Error(`gave up waiting until ${what}`);
    await setTimeout(50);
  }
}

export class Agent {
  folder = fs.mkdtempSync(join(tmpdir(), "tiercel-browser-"));
  url = "";
  /** The first token, a superuser's. */
  token = "";
  #log = "";
  /** @type {import("node:child_process").ChildProcess | undefined} */
  #child;
  #options = {
    cwd: this.folder,
    env: {
      HOME: this.folder,
      PATH: process.env.PATH,
      TIERCEL_CONFIG: join(this.folder, "tiercel.toml"),
      AWS_EC2_METADATA_DISABLED: "true",
    },
  };

  /**
   * @param {string[]} clusters
   * @param {string} more Further keys and tables.
   */
  constructor(clusters, more = "") {
    const keys = `cluster = ${JSON.stringify(clusters)}\nentities = "entities"\nstate = "state"`;
    this.write("tiercel.toml", `${keys}\n${more}`);
    this.write("entities/.keep", "");
    process.on("exit", () => {
      this.#child?.kill("SIGKILL");
      fs.rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 });
    });
  }

  /** @param {string} name */
  path(name) {
    return join(this.folder, name);
  }

  /**
   * @param {string} name
   * @param {string | Uint8Array} content
   */
  write(name, content, mode = 0o644) {
    fs.mkdirSync(dirname(this.path(name)), { recursive: true });
    fs.writeFileSync(this.path(name), content, { mode });
  }

  /** @param {string[]} words */
  async command(...words) {
    const done = await promisify(execFile)(variable("TIERCEL_TEST_BINARY"), words, this.#options);
    return done.stdout.trim();
  }

  async start() {
    const words = ["agent", "--listen", "127.0.0.1:0"];
    const child = spawn(variable("TIERCEL_TEST_BINARY"), words, {
      ...this.#options,
      stdio: ["ignore", "ignore", "pipe"],
    });
    this.#child = child;
    child.stderr.on("data", (text) => (this.#log += text));
    await waitUntil("the agent listens", () => {
      if (child.exitCode !== null) throw new Error(`the agent ended:\n${this.#log}`);
      return this.#log.includes("listening on http");
    });
    this.url = JSON.parse(fs.readFileSync(this.path("state/agent.json"), "utf8")).url;
    this.token = fs.readFileSync(this.path("state/token"), "utf8").trim();
    return this;
  }

  reload() {
    this.#child?.kill("SIGHUP");
  }

  async stop() {
    if (this.#child?.kill("SIGKILL")) await once(this.#child, "exit");
  }

  /**
   * @param {string} path Below `/api/v1/`.
   * @returns {Promise<any>}
   */
  async get(path) {
    const headers = { Authorization: `Bearer ${this.token}` };
    const response = await fetch(`${this.url}/api/v1/${path}`, { headers });
    if (!response.ok) throw new Error(`${path}: ${await response.text()}`);
    return response.json();
  }
}
