// An agent with a little of everything: data that is well, late, held, failed and on its way.

import { randomBytes } from "node:crypto";

import { Agent, waitUntil } from "./agent.js";
import { HOUR, cluster, feed, stamp, workflow } from "./entities.js";

/** Markup that would show, load and run if it were ever taken for HTML. */
export const MARKUP = `<img src=x onerror="document.title=1"><b>bold</b>`;

export class Scene {
  /**
   * @param {object} options
   * @param {number} [options.hours] How many instances each entity has.
   * @param {number} [options.latest] By default the next is most of an hour away.
   * @param {string} [options.remark] It goes into a description, a tag, a log and a pin.
   * @param {string} [options.keys] For the configuration.
   * @param {string} [options.stores] The clusters' scheme, in place of a folder.
   */
  constructor({ hours = 6, latest = Date.now() - HOUR / 6, remark = "", keys = "", stores } = {}) {
    const engines = `[process]\nengines = ["command"]\n[scheduler]\npoll = "1s"\nsurvey = "2s"`;
    this.agent = new Agent(["lake", "vault"], `${keys}\n${engines}`);
    this.hours = hours;
    this.latest = latest;
    this.start = latest - (hours - 1) * HOUR;
    this.remark = remark;
    this.stores = stores;
  }

  /** @param {number} age In hours before the latest instance. */
  instance(age) {
    return stamp(this.latest - age * HOUR);
  }

  /** @param {number} age */
  folder(age) {
    return this.instance(age).slice(0, 13).replace("T", "-");
  }

  /**
   * @param {string} name
   * @param {number} age
   */
  produce(name, age, size = 2048) {
    this.agent.write(`lake/${name}/${this.folder(age)}/part-0`, randomBytes(size));
    this.agent.write(`lake/${name}/${this.folder(age)}/_SUCCESS`, "");
  }

  /**
   * A feed that has every instance but those of the ages in `lacks`.
   * @param {string} name
   * @param {Parameters<typeof feed>[2]} options
   * @param {number[]} lacks
   */
  addFeed(name, options, lacks = []) {
    this.agent.write(`entities/${name}.xml`, feed(name, this.start, options));
    for (let age = 0; age < this.hours && !options?.isLocal; age++) {
      if (!lacks.includes(age)) this.produce(name, age);
    }
  }

  /**
   * @param {string} name
   * @param {Parameters<typeof workflow>[2]} options
   * @param {string} script
   */
  addProcess(name, options, script) {
    this.agent.write(`entities/${name}.xml`, workflow(name, this.start, options));
    this.agent.write(`workflows/${name}.sh`, `#!/bin/sh\n${script}\n`, 0o755);
  }

  async #upload() {
    if (this.stores)
      await this.agent.command("copy", this.agent.path("lake"), `${this.stores}lake`);
  }

  /** Returns when all that can be done has been. */
  async play() {
    const { agent, remark, hours } = this;
    for (const name of ["lake", "vault"]) {
      agent.write(`${name}/.keep`, "");
      agent.write(
        `entities/${name}.xml`,
        cluster(name, `${this.stores ?? `${agent.folder}/`}${name}`),
      );
    }
    const sla = `<sla slaLow="minutes(30)" slaHigh="hours(1)"/>`;
    this.addFeed("clicks", {
      about: `Page views ${remark}`,
      tags: `team=web${remark && `,note=${remark.replaceAll("=", ":")}`}`,
    });
    this.addFeed("orders", { about: "Checkouts", tags: "team=shop,pii=yes" });
    this.addFeed("impressions", { tags: "team=ads" }, [2]);
    this.addFeed("partner-rates", { tags: "team=shop", more: sla }, [0, 1]);
    this.addFeed("audit-log", { tags: "team=security", keep: `hours(${hours - 1})` });
    this.addFeed("sessions", { tags: "team=web", isLocal: true });
    this.addProcess(
      "sessionize",
      { inputs: ["clicks"], output: "sessions", tags: "team=web" },
      `[ ! -d "$out" ] || echo 1 > "$out/part-0"`,
    );
    this.addProcess(
      "revenue",
      { inputs: ["sessions", "orders", "partner-rates"], tags: "team=shop" },
      `echo "reading the orders of $hour"
if [ "$hour" = ${this.folder(3)} ] && [ ! -e '${agent.path("mended")}' ]; then
  echo 'order 8841 has the unknown currency XTS${remark && ` ${remark}`}' >&2
  exit 3
fi`,
    );
    await this.#upload();
    const pin = [
      "--cluster",
      "lake",
      "--instance",
      this.instance(hours - 1),
      "--reason",
      `Legal hold ${remark}`.trim(),
    ];
    await agent.command("hold", "add", "audit-log", ...pin);
    await agent.start();
    await waitUntil("the scene is set", async () => {
      /** @type {{entities: {late: number, held: number, lanes: {strip: string}[]}[]}} */
      const { entities } = await agent.get("overview?strip=100");
      const strips = entities.flatMap((it) => it.lanes).map((lane) => lane.strip);
      // One instance of impressions and two of partner-rates on each cluster, and two of revenue.
      const isSettled = /^[WM]{8}$/.test(strips.join("").replace(/[AFE]/g, ""));
      return isSettled && entities.some((it) => it.late) && entities.some((it) => it.held);
    });
    return this;
  }

  /**
   * Adds a feed whose latest instance is copied at 1 MB/s.
   * @param {string} name
   * @param {number} size
   */
  async startSlowCopy(name, size) {
    const more = `<properties><property name="mapBandwidth" value="1"/></properties>`;
    this.addFeed(name, { tags: "team=media", more });
    this.produce(name, 0, size);
    await this.#upload();
    this.agent.reload();
  }
}
