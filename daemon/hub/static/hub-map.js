// The map: the mosaic, each radar with its reach, and a scale.

import { freshContext, token } from "./dom.js";
import { roundStep, short } from "./numbers.js";
import { panZoom } from "./panzoom.js";
import { Viewport } from "./viewport.js";

const MOST_NAMED = 24;

export class MosaicMap {
  /** `probed(reading)` gets what Picture.at gives under the pointer. */
  constructor(canvas, probed) {
    Object.assign(this, { canvas, probed, viewport: new Viewport(), picture: null, pointer: null, frame: 0 });
    // Each radar's last place, so that one that has dropped out stays on the map.
    this.radars = new Map();
    this.hatch = document.createElement("canvas");
    const point = (at) => {
      this.pointer = at;
      this.#probe();
    };
    panZoom(canvas, () => this.viewport, { moved: () => this.redraw(), hover: point, tap: point });
    new ResizeObserver(() => this.redraw()).observe(canvas);
  }

  show(picture) {
    if (String(picture.bounds) !== String(this.picture?.bounds)) this.radars.clear();
    this.picture = picture;
    const [left, bottom, right, top] = picture.bounds;
    this.viewport.bounds = { left, bottom, right, top };
    for (const radar of picture.radars) this.radars.set(radar.radar, radar);
    this.redraw();
  }

  redraw() {
    this.frame ||= requestAnimationFrame(() => {
      this.frame = 0;
      if (this.picture && this.canvas.clientWidth) this.#draw();
    });
  }

  #probe() {
    this.probed(this.pointer && this.picture && this.picture.at(...this.viewport.toPlane(...this.pointer)));
  }

  #draw() {
    const { canvas, viewport, picture } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const narrow = width < 620;
    viewport.resize(width, height, { left: 8, right: 8, top: 54, bottom: narrow ? 62 : 46 });
    const context = freshContext(canvas);
    const [left, top] = viewport.toScreen(picture.bounds[0], picture.bounds[3]);
    const pixel = picture.pixel * viewport.transform.scaleX;
    const box = [left, top, picture.shape[1] * pixel, picture.shape[0] * pixel];
    context.imageSmoothingEnabled = pixel * devicePixelRatio < 1;
    context.drawImage(picture.values, ...box);
    if (picture.shares.unseen) context.drawImage(this.#hatched(box, width, height), 0, 0, width, height);
    this.#drawRadars(context);
    this.#drawScale(context, height - (narrow ? 72 : 56));
    this.#probe();
  }

  // Hatched, as any colour could pass for one of the field's.
  #hatched(box, width, height) {
    const context = freshContext(this.hatch, width, height);
    context.globalCompositeOperation = "source-over";
    Object.assign(context, { fillStyle: token("dry"), strokeStyle: token("unseen"), lineWidth: 1.2 });
    context.fillRect(0, 0, width, height);
    context.beginPath();
    for (let x = 0; x < width + height; x += 5) {
      context.moveTo(x, 0);
      context.lineTo(x - height, height);
    }
    context.stroke();
    Object.assign(context, { globalCompositeOperation: "destination-in", imageSmoothingEnabled: false });
    context.drawImage(this.picture.unseen, ...box);
    return this.hatch;
  }

  #drawRadars(context) {
    const merged = new Set(this.picture.radars.map(({ radar }) => radar));
    for (const { radar, ring } of this.radars.values()) {
      context.beginPath();
      for (const point of ring) context.lineTo(...this.viewport.toScreen(...point));
      context.closePath();
      context.setLineDash(merged.has(radar) ? [] : [5, 4]);
      Object.assign(context, { strokeStyle: merged.has(radar) ? "#ffffff38" : token("bad"), lineWidth: 1 });
      context.stroke();
    }
    context.setLineDash([]);
    Object.assign(context, { font: `600 12px ${token("font")}`, textAlign: "center", lineJoin: "round", lineWidth: 3.5, strokeStyle: token("page") });
    for (const { radar, at } of this.radars.values()) {
      const [x, y] = this.viewport.toScreen(...at);
      context.fillStyle = token(merged.has(radar) ? "text" : "bad");
      context.beginPath();
      context.arc(x, y, 3.5, 0, 2 * Math.PI);
      context.stroke();
      context.fill();
      if (this.radars.size > MOST_NAMED * this.viewport.zoom) continue;
      context.strokeText(radar.slice(0, 24), x, y - 10);
      context.fillText(radar.slice(0, 24), x, y - 10);
    }
  }

  #drawScale(context, y) {
    const perMetre = this.viewport.transform.scaleX;
    const metres = roundStep(40 / perMetre);
    const label = `${short(metres / 1000)} km`;
    Object.assign(context, { font: `11px ${token("font")}`, textAlign: "left", fillStyle: token("soft") });
    context.strokeText(label, 18, y - 6);
    context.fillText(label, 18, y - 6);
    context.strokeRect(18, y, metres * perMetre, 2);
    context.fillRect(18, y, metres * perMetre, 2);
  }
}
