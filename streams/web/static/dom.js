// Builds and updates the page. Text only ever enters as text nodes, so no name can become markup.

const SVG_TAGS = new Set(["svg", "polyline"]);
const HANDLERS = ["onclick", "oninput", "onsubmit"];

export const byId = (id) => document.getElementById(id);
export const isNarrow = () => matchMedia("(max-width: 760px)").matches;

/** An element, such as h("p.note", {title: "..."}, "text", child). Falsy children are left out. */
export function h(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  for (const [name, value] of Object.entries(attributes)) {
    if (HANDLERS.includes(name)) element[name] = value;
    else if (value !== false && value != null) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

/**
 * Make `parent` hold `children`, changing what is there as little as possible, so that a refresh
 * keeps focus, selection and half-typed text. A node with a data-key only ever stands for that key.
 */
export function render(parent, ...children) {
  const focused = document.activeElement;
  const keyed = new Map([...parent.children].filter(keyOf).map((node) => [keyOf(node), node]));
  const wanted = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  wanted.forEach((node, index) => {
    const here = parent.childNodes[index];
    const old = keyOf(node) ? keyed.get(keyOf(node)) : here && !keyOf(here) && here;
    const kept = old && old.nodeName === node.nodeName ? morph(old, node) : node;
    if (kept !== here) parent.insertBefore(kept, here ?? null);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
  if (document.activeElement !== focused && focused?.isConnected) focused.focus({ preventScroll: true }); // it was moved
}

function morph(old, node) {
  if (node instanceof Text) {
    if (old.data !== node.data) old.data = node.data;
    return old;
  }
  for (const name of old.getAttributeNames()) {
    if (!node.hasAttribute(name) && name !== "open") old.removeAttribute(name); // the user opens a <details>
  }
  for (const { name, value } of node.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  for (const name of HANDLERS) old[name] = node[name];
  render(old, ...node.childNodes);
  return old;
}

const keyOf = (node) => node.dataset?.key;
const present = (children) => children.flat(Infinity).filter(Boolean);
