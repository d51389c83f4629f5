// One field's picture: its three canvases, its picker and its legend.

import { element, freshContext, setText } from "./dom.js";
import { drawGrid } from "./grid.js";
import { Legend } from "./legend.js";
import { drawBeam, drawCaption, drawProbe } from "./marks.js";
import { clamp } from "./numbers.js";
import { Raster } from "./raster.js";

const HELP =
  "Arrows pan, plus and minus zoom, 0 shows all, Enter pins the probe, Shift and arrows move it, Escape lets it go.";

export class Panel {
  constructor(fields, { choose, respan }) {
    this.fields = fields;
    const [raster, grid, marks] = ["raster", "grid", "marks"].map((name) => element("canvas", { class: name }));
    Object.assign(this, { raster: new Raster(raster), grid, marks });
    this.plot = element("div", { class: "plot", role: "application", "aria-description": HELP }, raster, grid, marks);
    this.select = element("select", { "aria-label": "Field" });
    this.select.onchange = () => choose(this.select.value);
    [this.name, this.title, this.absent] = [
      element("b"),
      element("small"),
      element("p", { class: "absent notice", hidden: "" }),
    ];
    this.legend = new Legend((span) => respan(this.field, span));
    const picker = element("label", { class: "picker" }, this.name, this.title, this.select);
    this.element = element("section", { class: "panel card" }, this.plot, picker, ...this.legend.elements, this.absent);
  }

  /** `scene` is what all panels share in this frame. */
  draw(field, scale, scene) {
    const { view, layout, form, beam, turning, time, probe } = scene;
    const { width, height } = view.viewport;
    const { title, units } = this.fields.describe(field);
    this.#offer(field, title);
    for (const name of ["flat", "small", "chart", "covered"]) this.element.classList.toggle(name, form[name]);
    this.legend.show(scale, units, !form.flat, clamp(Math.floor(form.flat ? width / 46 : height / 38), 4, 9));
    this.#explain(field, view);

    this.raster.paint(layout, field, scale);
    if (scene.gridKey !== this.gridKey) drawGrid(freshContext(this.grid, width, height), view);
    this.gridKey = scene.gridKey;
    const context = freshContext(this.marks, width, height);
    if (beam) drawBeam(context, view, beam, turning);
    drawCaption(context, view, form, time);
    this.legend.point(probe.point ? probe.ray?.value(field, probe.gate) : NaN);
    if (probe.point) {
      const { value, error, known } = this.fields.written(field, probe.ray, probe.gate);
      drawProbe(context, view, probe, known && [value, error, form.small ? "" : units].filter(Boolean).join(" "));
    }
  }

  #offer(field, title) {
    const names = [...new Set([...this.fields.names, field])];
    if (field === this.field && String(names) === this.offered) return;
    Object.assign(this, { field, offered: String(names) });
    setText(this.name, field);
    setText(this.title, title);
    this.plot.setAttribute("aria-label", `Picture of ${field}`);
    const option = (name) =>
      element("option", { value: name }, [name, this.fields.describe(name).title].filter(Boolean).join(" · "));
    this.select.replaceChildren(...names.map(option));
    this.select.value = field;
  }

  #explain(field, { picture, kind }) {
    const { names, unavailable } = this.fields;
    let text = "";
    if (names.length && !picture.newest)
      text = `The antenna has made no ${{ ppi: "PPI", rhi: "RHI", time: "stop or vertical scan" }[kind]} yet.`;
    else if (names.length && !names.includes(field))
      text = `No ${field}: ${unavailable.get(field) ?? "the rays don't have this field"}.`;
    setText(this.absent, text);
    this.absent.hidden = !text;
  }
}
