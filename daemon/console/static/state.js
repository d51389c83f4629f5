// What the user has chosen. It is kept in the address, so that a reload or a link gives the same display.

import { short } from "./numbers.js";

const KINDS = ["ppi", "rhi", "time"];
const oneOf = (value, choices) => choices.find((choice) => String(choice) === value) ?? choices[0];
const written = (numbers) => numbers.map((value) => short(value).replace("−", "-")).join();

function numbers(text, length) {
  const found = (text ?? "").split(",").map(parseFloat);
  return found.length === length && found.every((value) => Math.abs(value) < 1e30) ? found : null;
}

export class State {
  #timer = 0;

  constructor(views) {
    this.views = views;
    this.read();
  }

  read() {
    const given = new URLSearchParams(location.hash.slice(1));
    this.view = oneOf(given.get("view"), ["auto", ...KINDS]);
    this.tab = oneOf(given.get("tab"), ["probe", "health", "settings"]);
    // Null leaves it to the size of the screen.
    this.panels = oneOf(given.get("panels"), [null, 1, 2, 4, 6]);
    this.fields = given
      .getAll("field")
      .slice(0, 6)
      .map((name) => name.slice(0, 256));
    this.spans = new Map();
    for (const [key, text] of given) {
      const span = numbers(text, 2);
      if (key.startsWith("span.") && span && span[0] < span[1]) this.spans.set(key.slice(5), span);
    }
    this.pins = {};
    for (const kind of KINDS) {
      const { viewport } = this.views[kind];
      const [zoom, ...centre] = numbers(given.get(kind), 3) ?? [];
      viewport.reset();
      if (zoom >= 1 && zoom <= 200) Object.assign(viewport, { zoom, centre });
      this.pins[kind] = numbers(given.get(`pin.${kind}`), 2);
    }
  }

  /** Soon, and not at once: browsers limit how often the address may change. */
  save() {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(
      () => history.replaceState(null, "", location.pathname + location.search + this.#hash()),
      200,
    );
  }

  #hash() {
    const pairs = [
      ["view", this.view !== "auto" && this.view],
      ["panels", this.panels],
      ...Array.from(this.fields, (name) => ["field", name]),
      ...[...this.spans].map(([name, span]) => [`span.${name}`, written(span)]),
      ...KINDS.flatMap((kind) => {
        const { zoom, centre } = this.views[kind].viewport;
        return [
          [kind, centre && written([zoom, ...centre])],
          [`pin.${kind}`, this.pins[kind] && written(this.pins[kind])],
        ];
      }),
      ["tab", this.tab !== "probe" && this.tab],
    ];
    const text = String(new URLSearchParams(pairs.filter(([, value]) => value))).replaceAll("%2C", ",");
    return text && `#${text}`;
  }
}
