// One field of one mosaic, as the hub sends it.

import { pixelOf } from "./colours.js";
import { token } from "./dom.js";
import { clamp, wrap } from "./numbers.js";

export const STATUSES = ["outside coverage", "unseen", "dry", "no value"];
const [UNSEEN, DRY, NO_VALUE, FIRST_VALUE] = [1, 2, 3, 4];

export class Picture {
  static async decode(buffer) {
    const bytes = new Uint8Array(buffer);
    const end = bytes.indexOf(10);
    const inflated = new Blob([bytes.subarray(end + 1)]).stream().pipeThrough(new DecompressionStream("deflate"));
    const codes = new Uint16Array(await new Response(inflated).arrayBuffer());
    return Object.assign(new Picture(), JSON.parse(new TextDecoder().decode(bytes.subarray(0, end))), { codes });
  }

  /** Two canvases of a pixel a cell: the values over the dry ground, and the cells that are unseen. */
  paint(scale) {
    const [rows, columns] = this.shape;
    const images = [new ImageData(columns, rows), new ImageData(columns, rows)];
    const [values, unseen] = images.map((image) => new Uint32Array(image.data.buffer));
    const dry = pixelOf(token("dry").slice(1));
    for (let cell = 0; cell < values.length; cell++) {
      const code = this.codes[cell];
      if (code >= FIRST_VALUE) values[cell] = scale.pixel(this.zero + code * this.step);
      else if (code === DRY || code === NO_VALUE) values[cell] = dry;
      else if (code === UNSEEN) unseen[cell] = 0xffffffff;
    }
    [this.values, this.unseen] = images.map((image) => {
      const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
      canvas.getContext("2d").putImageData(image, 0, 0);
      return canvas;
    });
  }

  /** {value, status, latitude, longitude} at a point of the map, or null off the grid. */
  at(x, y) {
    const [west, south, east, north] = this.bounds;
    if (!(x >= west && x < east && y > south && y <= north)) return null;
    const code = this.codes[Math.floor((north - y) / this.pixel) * this.shape[1] + Math.floor((x - west) / this.pixel)];
    const [latitude, longitude] = this.places.map((nodes) => between(nodes, (north - y) / (north - south), (x - west) / (east - west)));
    return { value: code >= FIRST_VALUE ? this.zero + code * this.step : NaN, status: STATUSES[code], latitude, longitude };
  }
}

/** In a square lattice of angles, at shares of its height and its width. It may span the date line. */
function between(nodes, down, across) {
  const last = nodes.length - 1;
  const [row, column] = [down, across].map((share) => clamp(Math.floor(share * last), 0, last - 1));
  const mix = (from, to, share) => from + wrap(to - from) * share;
  const [upper, lower] = [row, row + 1].map((each) => mix(nodes[each][column], nodes[each][column + 1], across * last - column));
  return wrap(mix(upper, lower, down * last - row));
}
