// What proves who is signed in. It is kept in this origin's storage and sent as a header. A cookie
// would also go to every other port of the host, and along with other sites' requests.

/** @typedef {{token: string} | {user: string} | {ticket: true}} Credential */

const KEY = "tiercel.credential.1";

/** `token`, `simple` or `kerberos`; the agent writes it into the page. */
export const auth = document.documentElement.dataset.auth;

/** @type {Credential | undefined} */
let current = stored();

/** @returns {Credential | undefined} */
function stored() {
  try {
    return JSON.parse(sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY) ?? "");
  } catch {
    return undefined;
  }
}

export function credential() {
  return current;
}

/**
 * @param {Credential | undefined} given
 * @param {boolean} isKept Whether it outlives the tab.
 */
export function setCredential(given, isKept = false) {
  current = given;
  try {
    sessionStorage.removeItem(KEY);
    localStorage.removeItem(KEY);
    if (given) (isKept ? localStorage : sessionStorage).setItem(KEY, JSON.stringify(given));
  } catch {
    // Where storage is blocked, it lasts until the page is left.
  }
}

/** @param {() => void} listener Called when another tab has removed what was kept. */
export function whenSignedOutElsewhere(listener) {
  addEventListener("storage", (event) => {
    if (event.key === KEY && event.newValue === null && !stored()) listener();
  });
}
