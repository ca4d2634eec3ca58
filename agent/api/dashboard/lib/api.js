// Requests to the agent. Paths are relative, so the dashboard also works below a proxy's prefix.

import { withQuery } from "./route.js";
import { credential } from "./session.js";
import { SECOND, setClock } from "./time.js";

/** Longer than the agent spends looking into storage. */
const PATIENCE = 90 * SECOND;

export class ApiError extends Error {
  /**
   * @param {number} status 0 if there was no answer.
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/**
 * A route about a feed or a process.
 * @param {{kind: string, name: string}} entity
 * @param {string} rest
 * @param {import("./route.js").Query} query
 */
export function about({ kind, name }, rest, query = {}) {
  return withQuery(`v1/${kind === "feed" ? "feeds" : "processes"}/${name}/${rest}`, query);
}

/**
 * Gives the reply's JSON, or throws an `ApiError`.
 * @param {string} path Below `api/`.
 * @param {{method?: string, body?: object, as?: import("./session.js").Credential}} options
 * @returns {Promise<any>}
 */
export async function call(path, { method = "GET", body, as = credential() } = {}) {
  // The second header tells an agent that goes by names or tickets that no other site sent this.
  const headers = new Headers({ Accept: "application/json", "FALCON-CSRF-FILTER": "dashboard" });
  if (as && "token" in as) headers.set("Authorization", `Bearer ${as.token}`);
  if (as && "user" in as) headers.set("Remote-User", as.user);
  if (body) headers.set("Content-Type", "application/json");
  const response = await fetch(`api/${path}`, {
    method,
    headers,
    body: body && JSON.stringify(body),
    // A cookie that names another user would count for more than the header.
    credentials: as && "user" in as ? "omit" : "same-origin",
    redirect: "error",
    signal: AbortSignal.timeout(PATIENCE),
  }).catch(() => {
    throw new ApiError(0, "The agent does not answer.");
  });
  setClock(response.headers.get("Date"));
  const text = await response.text().catch(() => "");
  const json = parsed(text);
  if (response.ok && json) return json;
  // Falcon's routes give their errors as XML, whatever was asked for.
  const message = json?.message ?? unescaped(/<message>([^<]*)/.exec(text)?.[1] ?? "");
  throw new ApiError(
    response.status,
    message || `The reply (${response.status}) is not the agent's.`,
  );
}

/** @param {string} text */
function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** @param {string} xml */
function unescaped(xml) {
  /** @type {Record<string, string>} */
  const signs = { "&lt;": "<", "&gt;": ">", "&quot;": '"', "&apos;": "'", "&amp;": "&" };
  return xml.replace(/&\w+;/g, (entity) => signs[entity] ?? entity);
}
