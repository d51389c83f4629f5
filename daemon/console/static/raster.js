// Painting rays pixel by pixel, so that each gate has its true shape at any zoom, with no need for WebGL.

const BINS_PER_DEG = 20;
const TURN = 360 * BINS_PER_DEG;
// Where the radar looked and saw nothing: a faint wash, as ABGR.
const EMPTY = 0x0effc896;
// The opacity of a value that is only noise.
const FAINTLY = 0x1cffffff;
const BLANK = { ray: null, colours: new Uint32Array(), gatesPerKm: 0, firstEdge: 0 };

/** Each pixel's bin along the scan and its distance from the radar. All panels share one. */
export class Layout {
  /** `ratio` is pixels for each CSS pixel. */
  constructor(view, ratio) {
    const { width, height, transform, frame, stretch } = view.viewport;
    const [columns, rows] = [width, height].map((size) => Math.max(Math.round(size * ratio), 1));
    const [perColumn, perRow] = [width / columns / transform.scaleX, height / rows / transform.scaleY];
    const [left, top] = view.viewport.toPlane(0, 0);
    const angular = view.picture.angular;
    const count = angular ? TURN : columns;
    Object.assign(this, { view, columns, rows, count, left, perColumn });

    // The bin after the last is never painted.
    const bins = (this.bins = new Uint16Array(columns * rows).fill(count));
    const distances = (this.distances = new Float32Array(columns * rows));
    // For each bin, the rectangle that holds its pixels.
    const [x0, y0] = [columns, rows].map((size) => new Int32Array(count).fill(size));
    const [x1, y1] = [0, 0].map(() => new Int32Array(count).fill(-1));
    this.boxes = { x0, y0, x1, y1 };
    const edges = stretch ? [frame.left, frame.right, frame.top, frame.bottom] : [0, width, 0, height];
    const [firstColumn, endColumn, firstRow, endRow] = edges.map((edge, side) =>
      Math.min(Math.round(edge * ratio), side < 2 ? columns : rows),
    );
    const range_km = view.range_km;
    for (let row = firstRow; row < endRow; row++) {
      const y = top - (row + 0.5) * perRow;
      for (let column = firstColumn; column < endColumn; column++) {
        const x = left + (column + 0.5) * perColumn;
        const distance = view.distance(x, y);
        if (distance > range_km) continue;
        const bin = angular ? ((view.along(x, y) * BINS_PER_DEG + TURN) | 0) % TURN : column;
        bins[row * columns + column] = bin;
        distances[row * columns + column] = distance;
        if (column < x0[bin]) x0[bin] = column;
        if (column > x1[bin]) x1[bin] = column;
        if (row < y0[bin]) y0[bin] = row;
        y1[bin] = row;
      }
    }
  }

  /** The ray on top in each bin. */
  rays(field) {
    const { view, count, perColumn } = this;
    const found = new Array(count).fill(null);
    // Time scrolls by whole columns, or the picture would shimmer.
    const first = view.picture.angular ? 0 : Math.round(view.along(this.left) / perColumn);
    for (const { ray, from, to } of view.picture.spans(field)) {
      if (view.picture.angular) {
        for (let bin = Math.round(from * BINS_PER_DEG); bin < Math.round(to * BINS_PER_DEG); bin++)
          found[(bin + 2 * TURN) % TURN] = ray;
      } else {
        found.fill(ray, ...[from, to].map((time) => Math.max(Math.round(time / perColumn) - first, 0)));
      }
    }
    return found;
  }
}

export class Raster {
  constructor(canvas) {
    this.canvas = canvas;
  }

  /** Paints only the bins whose ray has changed. `scale` is anything with `pixel(value)`. */
  paint(layout, field, scale) {
    if (layout !== this.layout || field !== this.field || scale !== this.scale) this.#start(layout, field, scale);
    const { count, columns, bins, distances, boxes, view } = layout;
    const rays = layout.rays(field);
    const strips = new Array(count + 1).fill(null);
    let [left, top, right, bottom] = [columns, layout.rows, -1, -1];
    let strip = null;
    for (let bin = 0; bin < count; bin++) {
      if (rays[bin] === this.painted[bin] || boxes.x1[bin] < 0) continue;
      if (!strip || strip.ray !== rays[bin]) strip = this.#strip(rays[bin], view);
      strips[bin] = strip;
      left = Math.min(left, boxes.x0[bin]);
      right = Math.max(right, boxes.x1[bin]);
      top = Math.min(top, boxes.y0[bin]);
      bottom = Math.max(bottom, boxes.y1[bin]);
    }
    this.painted = rays;
    const { pixels } = this;
    for (let row = top; row <= bottom; row++) {
      for (let index = row * columns + left, last = row * columns + right; index <= last; index++) {
        const found = strips[bins[index]];
        if (found === null) continue;
        const gate = distances[index] * found.gatesPerKm - found.firstEdge;
        pixels[index] = gate >= 0 && gate < found.colours.length ? found.colours[gate | 0] : 0;
      }
    }
    if (strip)
      this.canvas.getContext("2d").putImageData(this.image, 0, 0, left, top, right - left + 1, bottom - top + 1);
  }

  // Kept, since a drag paints every ray again and again.
  #strip(ray, view) {
    if (ray && !this.strips.has(ray)) this.strips.set(ray, colouredStrip(ray, view, this.field, this.scale));
    return this.strips.get(ray) ?? BLANK;
  }

  #start(layout, field, scale) {
    if (field !== this.field || scale !== this.scale) this.strips = new WeakMap();
    Object.assign(this.canvas, { width: layout.columns, height: layout.rows });
    const image = new ImageData(layout.columns, layout.rows);
    Object.assign(this, {
      layout,
      field,
      scale,
      image,
      pixels: new Uint32Array(image.data.buffer),
      painted: new Array(layout.count).fill(null),
    });
  }
}

function colouredStrip(ray, view, field, scale) {
  const plane = ray.planes.get(field);
  const colours = new Uint32Array(plane ? ray.gates : 0);
  const isNoise = ray.noiseIn(field);
  for (let gate = 0; gate < colours.length; gate++) {
    const pixel = scale.pixel(plane.at(gate));
    colours[gate] = (isNoise(gate) ? pixel & FAINTLY : pixel) || EMPTY;
  }
  return { ray, colours, gatesPerKm: view.slant(ray) / ray.spacing_km, firstEdge: ray.first_km / ray.spacing_km - 0.5 };
}
