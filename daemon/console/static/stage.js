// The panels side by side: how they are arranged, steered and drawn. All show the same part of the same picture.

import { Panel } from "./panel.js";
import { ARROWS, panZoom } from "./panzoom.js";
import { Layout } from "./raster.js";

// Pixels of a panel at rest, and of all panels together while they are dragged.
const MOST_PIXELS = 2.5e6;
const MOVING_PIXELS = 4e5;
const SETTLE_MS = 200;
const PIN_STEP_PIXELS = 4;

export class Stage {
  #panels = [];
  #moved = false;
  #settling = 0;
  #layout = null;
  #layoutKey = "";

  /** `changed()` is called after the user has changed the state, and `redraw()` when only the picture is due. */
  constructor(node, state, fields, { changed, redraw }) {
    Object.assign(this, { node, state, fields, changed, redraw, hovered: null });
    new ResizeObserver(redraw).observe(node);
  }

  moved() {
    this.#moved = true;
    this.changed();
  }

  /** Lays the panels out for a view, before `probe` and `draw`. */
  arrange(view, names) {
    Object.assign(this, { view, names });
    while (this.#panels.length > names.length) this.#panels.pop().element.remove();
    while (this.#panels.length < names.length) this.#add();
    const { clientWidth, clientHeight } = this.node;
    const size = (columns) => Math.min(clientWidth / columns / view.shape, (clientHeight * columns) / names.length);
    const choices = [1, 2, 3, 4, 6].filter((columns) => names.length % columns === 0);
    this.node.style.setProperty(
      "--columns",
      choices.reduce((best, columns) => (size(columns) > size(best) ? columns : best)),
    );

    const { clientWidth: width, clientHeight: height } = this.#panels[0].plot;
    const chart = view.viewport.stretch;
    const covered = !chart && (view.cropped || view.viewport.centre !== null);
    this.form = {
      chart,
      covered,
      flat: width < (chart ? Math.min(1.3 * height, 520) : 1.08 * height),
      small: Math.min(width / 1.2, height) < (chart ? 150 : 255),
    };
    view.viewport.resize(width, height, margins(this.form));
  }

  /** The ray and gate under the pointer, or else at the pin, or else the newest ray's strongest. */
  probe() {
    const { view, names, hovered } = this;
    const point = hovered ? view.viewport.toPlane(...hovered) : this.state.pins[view.kind];
    if (point) {
      const ray = view.picture.rayAt(view.along(...point), names[0]);
      const gate = ray?.gateAt(view.distance(...point) * view.slant(ray));
      return { point, ray: gate >= 0 && gate < ray.gates ? ray : null, gate, source: hovered ? "pointer" : "pin" };
    }
    const ray = view.picture.spans(names[0]).at(-1)?.ray;
    return { ray, gate: ray && strongest(ray, names, view.reach(ray)), source: "beam" };
  }

  draw(scales, marks) {
    const { view, form } = this;
    const { width, height, transform } = view.viewport;
    const area = width * height;
    // On a coarse screen, a small panel is painted twice as fine, which smooths its edges.
    const wanted = Math.max(devicePixelRatio, area < MOST_PIXELS / 8 ? 2 : 1);
    const ratio = Math.min(
      wanted,
      Math.sqrt((this.#moved || this.#settling ? MOVING_PIXELS / this.#panels.length : MOST_PIXELS) / area),
    );
    const key = [view.kind, view.range_km, width, height, devicePixelRatio, ...Object.values(transform)].join();
    if (`${key} ${ratio}` !== this.#layoutKey)
      [this.#layout, this.#layoutKey] = [new Layout(view, ratio), `${key} ${ratio}`];
    const scene = { view, form, layout: this.#layout, gridKey: `${key} ${view.now}`, ...marks };
    this.#panels.forEach((panel, index) => panel.draw(this.names[index], scales[index], scene));
    if (!this.#moved) return;
    // Timed from the end of the drawing, or a slow computer would paint finely between any two moves.
    clearTimeout(this.#settling);
    this.#moved = false;
    this.#settling = setTimeout(() => {
      this.#settling = 0;
      this.redraw();
    }, SETTLE_MS);
  }

  pin(point) {
    this.state.pins[this.view.kind] = point;
    this.changed();
  }

  #add() {
    const index = this.#panels.length;
    const panel = new Panel(this.fields, {
      choose: (name) => {
        this.state.fields = Object.assign([...this.state.fields], this.names, { [index]: name });
        this.changed();
      },
      respan: (name, span) => {
        if (span) this.state.spans.set(name, span);
        else this.state.spans.delete(name);
        this.changed();
      },
    });
    panZoom(panel.plot, () => this.view.viewport, {
      moved: () => this.moved(),
      hover: (point) => {
        this.hovered = point && this.#inFrame(point) ? point : null;
        this.redraw();
      },
      tap: (point) => this.#tap(point),
    });
    panel.plot.addEventListener("keydown", (event) => this.#key(event));
    this.#panels.push(panel);
    this.node.append(panel.element);
  }

  #inFrame([x, y]) {
    const { stretch, frame } = this.view.viewport;
    return !stretch || (x >= frame.left && x <= frame.right && y >= frame.top && y <= frame.bottom);
  }

  /** A tap on the pin lets it go. */
  #tap(point) {
    const { viewport, kind } = this.view;
    const [x, y] = this.state.pins[kind] ? viewport.toScreen(...this.state.pins[kind]) : [NaN, NaN];
    this.pin(Math.hypot(x - point[0], y - point[1]) < 10 || !this.#inFrame(point) ? null : viewport.toPlane(...point));
  }

  #key(event) {
    const { viewport, kind } = this.view;
    const pin = this.state.pins[kind];
    if (event.key === "Escape") this.pin(null);
    else if (event.key === "Enter") this.pin(viewport.toPlane(...viewport.middle));
    else if (event.shiftKey && ARROWS.has(event.key)) {
      const from = pin ? viewport.toScreen(...pin) : viewport.middle;
      this.pin(viewport.toPlane(...ARROWS.get(event.key).map((way, axis) => from[axis] + way * PIN_STEP_PIXELS)));
    } else return;
    this.hovered = null;
    event.preventDefault();
  }
}

/** Room for the title, the legend and the labels. */
function margins({ chart, flat, small }) {
  if (chart) return { left: 46, right: flat ? 14 : 60, top: small ? 26 : 40, bottom: flat ? 62 : 26 };
  const rim = small ? 7 : 27;
  return {
    left: rim,
    right: flat ? rim : rim + 24,
    top: flat ? rim + (small ? 10 : 26) : rim,
    bottom: flat ? rim + (small ? 24 : 32) : rim,
  };
}

function strongest(ray, names, reach_km) {
  const name = names.find((each) => each.startsWith("DB")) ?? names[0];
  let [best, most] = [0, -Infinity];
  for (let gate = 0; gate <= ray.gateAt(reach_km); gate++) {
    if (ray.value(name, gate) > most) [best, most] = [gate, ray.value(name, gate)];
  }
  return best;
}
