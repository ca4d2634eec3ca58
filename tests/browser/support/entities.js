// Hourly entities as XML.

export const HOUR = 3_600_000;

/** @param {number} time */
export function stamp(time) {
  return `${new Date(time).toISOString().slice(0, 16)}Z`;
}

/** @param {string} text */
export function escaped(text) {
  return text.replace(/[<>&"']/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

/** @param {number} start */
function validity(start) {
  return `<validity start="${stamp(start)}" end="2099-01-01T00:00Z"/>`;
}

/**
 * @param {string} name
 * @param {string} endpoint
 */
export function cluster(name, endpoint, colo = "east") {
  const interfaces = `<interfaces><interface type="write" endpoint="${endpoint}"/></interfaces>`;
  return `<cluster name="${name}" colo="${colo}">${interfaces}</cluster>`;
}

/**
 * It is replicated from `lake` to `vault`, unless it is local.
 * @param {string} name
 * @param {number} start
 * @param {{about?: string, tags?: string, isLocal?: boolean, keep?: string, delay?: string, more?: string}} options
 */
export function feed(name, start, { about, tags, isLocal, keep, delay, more } = {}) {
  const role = isLocal ? "" : ` type="source"${delay ? ` delay="${delay}"` : ""}`;
  const lines = [
    `<feed name="${name}"${about ? ` description="${escaped(about)}"` : ""}>`,
    tags && `  <tags>${escaped(tags)}</tags>`,
    "  <frequency>hours(1)</frequency>",
    "  <availabilityFlag>_SUCCESS</availabilityFlag>",
    "  <clusters>",
    `    <cluster name="lake"${role}>`,
    `      ${validity(start)}`,
    keep && `      <retention limit="${keep}" action="delete"/>`,
    "    </cluster>",
    !isLocal &&
      `    <cluster name="vault" type="target">\n      ${validity(start)}\n    </cluster>`,
    "  </clusters>",
    "  <locations>",
    `    <location type="data" path="/${name}/\${YEAR}-\${MONTH}-\${DAY}-\${HOUR}"/>`,
    "  </locations>",
    more && `  ${more}`,
    "</feed>",
  ];
  return lines.filter(Boolean).join("\n");
}

/**
 * It runs `workflows/NAME.sh` on `lake`.
 * @param {string} name
 * @param {number} start
 * @param {{inputs: string[], output?: string, tags?: string}} options
 */
export function workflow(name, start, { inputs, output, tags }) {
  const ports = inputs.map(
    (feed, n) => `<input name="in${n}" feed="${feed}" start="now(0,0)" end="now(0,0)"/>`,
  );
  return `<process name="${name}">
  ${tags ? `<tags>${escaped(tags)}</tags>` : ""}
  <clusters><cluster name="lake">${validity(start)}</cluster></clusters>
  <frequency>hours(1)</frequency>
  <inputs>${ports.join("")}</inputs>
  ${output ? `<outputs><output name="out" feed="${output}" instance="now(0,0)"/></outputs>` : ""}
  <properties><property name="hour" value="\${formatTime(instanceTime(), 'yyyy-MM-dd-HH')}"/></properties>
  <workflow engine="command" path="../workflows/${name}.sh"/>
</process>`;
}
