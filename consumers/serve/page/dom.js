// Views return descriptions of elements, and `render` makes the page match them in place, so that
// focus and typing outlast a refresh. A string only ever becomes a text node.

const SVG = "http://www.w3.org/2000/svg";
const drawn = new WeakMap();

/** `h("p.note", {title}, "text")`. A child that is false keeps its place but shows nothing. */
export function h(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  const names = [...classes, attributes.class].filter(Boolean).join(" ");
  return { tag, attributes: { ...attributes, class: names || null }, children: children.flat() };
}

export function render(parent, children) {
  children.forEach((child, index) => {
    const old = parent.childNodes[index];
    const node = child?.tag ? element(parent, old, child) : textNode(old, child || "");
    if (!old) parent.append(node);
    else if (node !== old) old.replaceWith(node);
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

function textNode(old, text) {
  if (!(old instanceof Text)) return new Text(text);
  if (old.data !== text) old.data = text;
  return old;
}

function element(parent, old, { tag, attributes, children }) {
  const space = tag === "svg" ? SVG : parent.namespaceURI;
  const node = old?.localName === tag ? old : document.createElementNS(space, tag);
  const before = drawn.get(node) ?? {};
  for (const name in { ...before, ...attributes }) {
    const value = attributes[name] ?? null;
    if (name.startsWith("on")) node[name] = value;
    else if (value === null) node.removeAttribute(name);
    else if (value !== before[name]) node.setAttribute(name, value);
  }
  drawn.set(node, attributes);
  render(node, children);
  return node;
}

/** Views change their state inside event handlers, and then call this. */
export function redraw() {
  dispatchEvent(new Event("redraw"));
}

/** An event handler that sets some of a view's state. */
export const setter = (state, changes) => () => {
  Object.assign(state, changes);
  redraw();
};

const MORE = 50;

/** A button that raises `state[key]`, the number of entries shown of a list. */
export function showMore(state, key, total) {
  const rest = total - state[key];
  const onclick = setter(state, { [key]: state[key] + MORE });
  const words = rest > MORE ? `${MORE} more of ${rest.toLocaleString("en-US")}` : `${rest} more`;
  return rest > 0 && h("button.more", { type: "button", onclick }, `Show ${words}`);
}
