// Building the page. Text is never parsed as HTML; the content security policy forbids that.

const USER_COLOURS = 8;
const theme = getComputedStyle(document.documentElement);

export const $ = (id) => document.getElementById(id);
export const colour = (name) => theme.getPropertyValue(`--${name}`);
export const userColour = (index) => colour(`user-${index % USER_COLOURS}`);

export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export function chip(index) {
  const node = element("span", { class: "chip" }, index + 1);
  node.style.setProperty("--colour", userColour(index));
  return node;
}

export const nullChip = (index) => element("span", { class: "chip null" }, `N${index + 1}`);

// Writing what is already there would drop a selection, and make a screen reader repeat it.
export function setText(node, text, tone) {
  if (node.textContent !== text) node.textContent = text;
  if (tone) node.dataset.tone = tone;
}

export function setChildren(node, children) {
  const isSame = (child, index) => child.isEqualNode(node.children[index]);
  if (children.length !== node.children.length || !children.every(isSame)) {
    node.replaceChildren(...children);
  }
}

export const note = (text, tone) => element("li", { "data-tone": tone }, text);
export const capitalised = (word) => word[0].toUpperCase() + word.slice(1);
export const signed = (value) => String(value).replace("-", "−");
export const fixed = (value, digits, unit = "") =>
  value == null ? "–" : signed(value.toFixed(digits)) + unit;
export const bound = (isInNoise) => (isInNoise ? "≤ " : "");
