// A colour bar, with a needle for the value under the pointer. theme.css lays it out.

import { element } from "./dom.js";
import { clamp, short, ticks } from "./numbers.js";

const STOPS = 64;

export class ColourBar {
  constructor() {
    this.needle = element("div", { class: "needle", hidden: "" });
    this.element = element("div", { class: "colourbar" });
  }

  /** Takes a Scale of colours.js, and the most steps that there is room to label. */
  show(scale, steps = 7) {
    this.scale = scale;
    const { low, high } = scale;
    const stops = Array.from({ length: STOPS }, (_, stop) => scale.css(low + ((high - low) * (stop + 0.5)) / STOPS));
    this.element.style.setProperty("--stops", stops.join());
    const labels = ticks(low, high, steps).map((value) =>
      this.#place(element("span", { class: "tick" }, short(value)), value),
    );
    this.element.replaceChildren(element("div", { class: "ramp" }), ...labels, this.needle);
  }

  /** NaN hides the needle. */
  point(value) {
    this.needle.hidden = !Number.isFinite(value);
    if (!this.needle.hidden) this.#place(this.needle, value);
  }

  #place(node, value) {
    const { low, high } = this.scale;
    node.style.setProperty("--at", `${100 * clamp((value - low) / (high - low), 0, 1)}%`);
    return node;
  }
}
