// Builds elements. Text always goes in as text, never as markup.
import { kinds } from "./data.js";

export const byId = (id) => document.getElementById(id);

/** `element("p.hint", "words", child)`. Children that are null or false are skipped. */
export function element(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const made = document.createElement(tag);
  made.className = classes.join(" ");
  fill(made, ...children);
  return made;
}

export function fill(parent, ...children) {
  parent.replaceChildren(...children.flat().filter((child) => child || child === 0));
}

export function glyph(type) {
  const [svg, path] = ["svg", "path"].map((tag) =>
    document.createElementNS("http://www.w3.org/2000/svg", tag),
  );
  svg.setAttribute("class", `glyph ${type}`);
  svg.setAttribute("viewBox", "-7 -7 14 14");
  svg.setAttribute("aria-hidden", "true");
  path.setAttribute("d", kinds[type].shape);
  svg.append(path);
  return svg;
}

const colours = new Map();

/** A colour from page.css, for drawing on a canvas. */
export function colour(name) {
  if (!colours.has(name)) {
    colours.set(name, getComputedStyle(document.body).getPropertyValue(`--${name}`).trim());
  }
  return colours.get(name);
}
