// Builds elements and brings the page up to date. A string only ever becomes a text node or an
// attribute's value, and the policy's Trusted Types forbid any other way in.

/** @typedef {Node | string | number | false | null | undefined} Leaf */
/** @typedef {Leaf | readonly Child[]} Child */
/** @typedef {string | number | boolean | null | undefined | ((event: any) => unknown)} Value */

const SVG = "http://www.w3.org/2000/svg";
const SVG_TAGS = new Set(["svg", "g", "path", "rect", "line", "text", "title", "circle"]);
const HANDLERS = ["onclick", "oninput", "onkeydown", "onsubmit", "onclose", "oncancel"];

/**
 * `h("a.button.small", {href}, "text")`. The attribute `key` makes an element keep its identity,
 * and so its focus, when a list is reordered.
 * @param {string} selector A tag, or `svg:a`, and its classes.
 * @param {Record<string, Value> | null} [attributes]
 * @param {Child[]} children
 * @returns {Element}
 */
export function h(selector, attributes, ...children) {
  const [tag = "", ...classes] = selector.split(".");
  const element =
    SVG_TAGS.has(tag) || tag.startsWith("svg:")
      ? document.createElementNS(SVG, tag.replace("svg:", ""))
      : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (value === false || value === null || value === undefined) continue;
    if (typeof value === "function") Reflect.set(element, name, value);
    else if (name === "class") classes.push(String(value));
    else element.setAttribute(name === "key" ? "data-key" : name, value === true ? "" : `${value}`);
  }
  if (classes.length > 0) element.setAttribute("class", classes.join(" "));
  element.append(...nodes(children));
  return element;
}

/** @type {Map<Node, () => Child>} */
const unfilled = new Map();

/**
 * For content that is dear to build: it is built only when the element's `key` is new on the page.
 * @param {Element} element
 * @param {() => Child} content
 */
export function steady(element, content) {
  unfilled.set(element, content);
  return element;
}

/**
 * @param {Child} child
 * @returns {Node[]}
 */
function nodes(child) {
  if (child === false || child === null || child === undefined || child === "") return [];
  if (child instanceof Node) return [child];
  return typeof child === "object" ? child.flatMap(nodes) : [new Text(String(child))];
}

/**
 * Changes only what differs, so that focus, selection, scrolling and typed text survive.
 * @param {Element} parent
 * @param {Child} content
 */
export function update(parent, content) {
  const focused = document.activeElement;
  reconcile(parent, nodes(content));
  for (const [node, fill] of unfilled) {
    if (node instanceof Element && node.isConnected) node.append(...nodes(fill()));
  }
  unfilled.clear();
  // Moving an element takes its focus away.
  if (focused instanceof HTMLElement && focused.isConnected && focused !== document.activeElement) {
    focused.focus({ preventScroll: true });
  }
}

/** @param {Node} node */
function identity(node) {
  return node instanceof Element ? `${node.nodeName} ${node.getAttribute("data-key")}` : "text";
}

/**
 * @param {Element} parent
 * @param {Node[]} wanted
 */
function reconcile(parent, wanted) {
  /** @type {Map<string, ChildNode[]>} */
  const spare = new Map();
  for (const node of parent.childNodes) {
    const alike = spare.get(identity(node));
    if (alike) alike.push(node);
    else spare.set(identity(node), [node]);
  }
  const kept = wanted.map((node) => {
    const old = spare.get(identity(node))?.shift();
    return old ? mend(old, node) : node;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  let next = parent.firstChild;
  for (const node of kept) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

/**
 * @param {Node} old
 * @param {Node} fresh
 */
function mend(old, fresh) {
  if (old instanceof Element && fresh instanceof Element) {
    for (const name of old.getAttributeNames()) {
      if (!fresh.hasAttribute(name)) old.removeAttribute(name);
    }
    for (const { name, value } of fresh.attributes) {
      if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    }
    for (const name of HANDLERS) Reflect.set(old, name, Reflect.get(fresh, name));
    // A field follows its attribute, except while somebody is typing in it.
    if (old instanceof HTMLInputElement && old.hasAttribute("value") && !old.matches(":focus")) {
      old.value = old.defaultValue;
    }
    if (!unfilled.has(fresh)) reconcile(old, [...fresh.childNodes]);
  } else if (old.nodeValue !== fresh.nodeValue) {
    old.nodeValue = fresh.nodeValue;
  }
  return old;
}
