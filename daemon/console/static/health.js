// The health tab, its badge, and the line at the foot of the page.

import { element, freshContext, setFacts, setText, token } from "./dom.js";
import { line } from "./pen.js";
import { essentialsOf, measure, ratesOf, sectionsOf, troublesOf } from "./vitals.js";

const TREND_POINTS = 120;
const MEAN_OVER = 5;
const TILES = [
  ["rays", "Rays", 1, "/s"],
  ["latency_ms", "Latency", 1, "ms"],
  ["processor", "Processor", 0, "%"],
];

export class Health {
  #recent = [];
  #trend = [];
  #sections = new Map();

  constructor() {
    this.node = document.getElementById("health");
    this.troubles = element("div");
    this.tiles = TILES.map(([, title]) =>
      element("div", { class: "tile" }, element("span", { class: "label" }, title), element("b"), element("canvas")),
    );
    this.node.append(this.troubles, element("div", { class: "tiles" }, ...this.tiles));
  }

  receive(health) {
    const last = this.#recent.at(-1);
    if (last?.run !== health.run) this.#recent = [];
    if (!this.#recent.length || last.metrics.time !== health.metrics.time) {
      this.#recent = [...this.#recent.slice(-MEAN_OVER), health];
      this.#trend = [...this.#trend.slice(1 - TREND_POINTS), ratesOf(this.#recent[0], health)];
    }
    this.health = health;
    const troubles = troublesOf(health);
    Object.assign(document.getElementById("badge"), { hidden: !troubles.length, textContent: troubles.length });
    if (String(troubles) !== this.listed) {
      this.listed = String(troubles);
      this.troubles.replaceChildren(
        ...troubles.map(([what, cause]) =>
          element("p", { class: "notice warn" }, element("strong", {}, `${what}: `), String(cause)),
        ),
      );
    }
    setFacts(document.getElementById("vitals"), essentialsOf(health, this.#trend.at(-1)));
    this.draw();
  }

  draw() {
    if (this.node.hidden || !this.health) return;
    const rates = this.#trend.at(-1);
    TILES.forEach(([key, , digits, units], index) => {
      const [, value, canvas] = this.tiles[index].children;
      setText(value, measure(rates[key], digits, units) ?? "–");
      drawTrend(canvas, this.#trend.map((each) => each[key]).filter(Number.isFinite));
    });
    for (const [title, rows] of Object.entries(sectionsOf(this.health, rates))) {
      if (!this.#sections.has(title)) {
        this.#sections.set(
          title,
          element("div", {}, element("h2", { class: "label" }, title), element("dl", { class: "facts" })),
        );
        this.node.append(this.#sections.get(title));
      }
      this.#sections.get(title).hidden = !rows.length;
      setFacts(this.#sections.get(title).lastChild, rows);
    }
  }
}

function drawTrend(canvas, values) {
  const context = freshContext(canvas);
  if (values.length < 2) return;
  const { clientWidth: width, clientHeight: height } = canvas;
  const top = 1.2 * Math.max(...values) || 1;
  line(
    context,
    token("accent"),
    ...values.map((value, index) => [(index * width) / (values.length - 1), (height - 1) * (1 - value / top)]),
  );
  context.lineTo(width, height);
  context.lineTo(0, height);
  context.fillStyle = "rgb(98 210 245 / 0.12)";
  context.fill();
}
