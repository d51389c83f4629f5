// A panel's colour bar, which opens a form for its span; or for FLAGS, the key to its colours.

import { ColourBar } from "./colourbar.js";
import { element, setText } from "./dom.js";
import { words } from "./fields.js";

export class Legend {
  /** `respan(span)` gets [low, high], or null for the usual span. */
  constructor(respan) {
    this.bar = new ColourBar();
    this.units = element("span", { class: "units" });
    this.button = element(
      "button",
      { class: "legend", title: "Change the span of the colours", "aria-label": "Change the span of the colours" },
      this.units,
      this.bar.element,
    );
    this.key = element("div", { class: "key", hidden: "" });
    const [low, high] = [0, 1].map(() => element("input", { type: "number", step: "any", required: "" }));
    const usual = element("button", { type: "button" }, "Usual");
    const limits = [
      ["From", low],
      ["To", high],
    ].map(([text, input]) => element("label", { class: "label" }, text, input));
    const form = element("form", { class: "span", hidden: "" }, ...limits, element("button", {}, "Set"), usual);
    this.elements = [this.button, this.key, form];

    const close = () => {
      form.hidden = true;
      this.button.focus();
    };
    this.button.onclick = () => {
      form.hidden = !form.hidden;
      [low.value, high.value] = [this.scale.low, this.scale.high].map((value) => Number(value.toPrecision(6)));
      high.setCustomValidity("");
      low.select();
    };
    form.oninput = () =>
      high.setCustomValidity(low.valueAsNumber < high.valueAsNumber ? "" : "It must be above the other limit.");
    form.addEventListener("keydown", (event) => event.key === "Escape" && close());
    form.onsubmit = (event) => {
      event.preventDefault();
      respan([low.valueAsNumber, high.valueAsNumber]);
      close();
    };
    usual.onclick = () => {
      respan(null);
      close();
    };
  }

  show(scale, units, upright, steps) {
    setText(this.units, units);
    this.bar.element.classList.toggle("upright", upright);
    if (scale === this.scale && steps === this.steps) return;
    Object.assign(this, { scale, steps });
    this.button.hidden = Boolean(scale.key);
    this.key.hidden = !scale.key;
    if (!scale.key) return this.bar.show(scale, steps);
    this.key.replaceChildren(
      ...scale.key.map(({ name, bit }) => {
        const entry = element("span", {}, words(name));
        entry.style.setProperty("--colour", scale.css(bit));
        return entry;
      }),
    );
  }

  point(value) {
    if (!this.scale.key) this.bar.point(value);
  }
}
