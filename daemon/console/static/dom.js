// Building pages. Text is only ever set as text, so no name from a radar can become markup.

/** element("p", {class: "faint"}, "text", child) */
export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

export const sentence = (text) => (text ? `${text[0].toUpperCase()}${text.slice(1)}.` : "");

/** Leaves text that is the same alone, so that a selection in it lasts. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Fills a <dl> from rows of [name, value, tone]. Rows without a value are left out. */
export function setFacts(list, rows) {
  const known = rows.filter(([, value]) => value !== null && value !== undefined);
  while (list.children.length > 2 * known.length) list.lastChild.remove();
  while (list.children.length < 2 * known.length) list.append(element("dt"), element("dd"));
  known.forEach(([name, value, tone], row) => {
    setText(list.children[2 * row], name);
    setText(list.children[2 * row + 1], String(value));
    list.children[2 * row + 1].className = tone || "";
  });
}

const tokens = new Map();

/** A token of theme.css, such as "accent", for drawing on a canvas. */
export function token(name) {
  if (!tokens.has(name)) {
    tokens.set(name, getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim());
  }
  return tokens.get(name);
}

/** A cleared context that draws in CSS pixels, at the screen's own resolution. */
export function freshContext(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  const context = canvas.getContext("2d");
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  context.clearRect(0, 0, width + 1, height + 1);
  Object.assign(context, { font: `10px ${token("font")}`, lineWidth: 1, lineJoin: "round" });
  return context;
}
