// Which part of a plane is on screen. The plane's y runs up, and the screen's, in CSS pixels, runs down.

import { clamp } from "./numbers.js";

const MOST_ZOOM = 200;

export class Viewport {
  /** A map has one scale. With `stretch`, as for a chart, each axis fills the frame and stays within bounds. */
  constructor({ stretch = false } = {}) {
    this.stretch = stretch;
    this.bounds = { left: -1, right: 1, bottom: -1, top: 1 };
    this.resize(1, 1);
    this.reset();
  }

  /** At zoom 1, `bounds` fits the frame: what the margins leave. */
  resize(width, height, { left = 0, right = 0, top = 0, bottom = 0 } = {}) {
    Object.assign(this, { width, height });
    this.frame = { left, top, right: Math.max(width - right, left + 1), bottom: Math.max(height - bottom, top + 1) };
  }

  reset() {
    this.zoom = 1;
    // [x, y], or null for the middle of the bounds.
    this.centre = null;
  }

  /** Pixels for each unit of x and of y, and where the plane's origin is on screen. */
  get transform() {
    const { bounds, frame } = this;
    const fits = [
      (frame.right - frame.left) / (bounds.right - bounds.left),
      (frame.bottom - frame.top) / (bounds.top - bounds.bottom),
    ];
    const [scaleX, scaleY] = fits.map((fit) => this.zoom * (this.stretch ? fit : Math.min(...fits)));
    const [x, y] = this.#within(this.centre);
    return {
      scaleX,
      scaleY,
      originX: (frame.left + frame.right) / 2 - x * scaleX,
      originY: (frame.top + frame.bottom) / 2 + y * scaleY,
    };
  }

  toScreen(x, y) {
    const { scaleX, scaleY, originX, originY } = this.transform;
    return [originX + x * scaleX, originY - y * scaleY];
  }

  toPlane(across, down) {
    const { scaleX, scaleY, originX, originY } = this.transform;
    return [(across - originX) / scaleX, (originY - down) / scaleY];
  }

  /** The middle of the frame, on screen. */
  get middle() {
    return [(this.frame.left + this.frame.right) / 2, (this.frame.top + this.frame.bottom) / 2];
  }

  /** Moves the picture by so many pixels. */
  pan(across, down) {
    const [x, y] = this.middle;
    this.centre = this.#within(this.toPlane(x - across, y - down));
  }

  /** Zooms, keeping what is at that point of the screen in its place. */
  zoomBy(factor, [across, down] = this.middle) {
    const held = this.toPlane(across, down);
    this.zoom = clamp(this.zoom * factor, 1, MOST_ZOOM);
    const [x, y] = this.toScreen(...held);
    if (this.zoom === 1 && factor < 1) this.reset();
    else this.pan(across - x, down - y);
  }

  #within(point) {
    const { left, right, bottom, top } = this.bounds;
    return [
      [left, right],
      [bottom, top],
    ].map(([low, high], axis) => {
      const margin = this.stretch ? (high - low) / this.zoom / 2 : 0;
      return point ? clamp(point[axis], low + margin, high - margin) : (low + high) / 2;
    });
  }
}
