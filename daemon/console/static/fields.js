// Which fields there are, which to show unless told, and how each is coloured and written.

import { pixelOf, Scale } from "./colours.js";
import { fixed, roundStep } from "./numbers.js";

const USUAL = [["DBZH_CORR", "DBZH", "DBTH"], ["VRADH"], ["ZDR_CORR", "ZDR"], ["KDP", "PHIDP"], ["RHOHV"], ["RATE"]];
const DRY_MM_H = 0.05;
const DRY = 0x22ffc896;
// A gate takes the colour of the first of these that it has. The colours differ in lightness as well as hue.
const FLAG_COLOURS = [
  ["saturated", "ffffff"],
  ["clutter_remains", "f0643c"],
  ["second_trip_remains", "e88ad0"],
  ["non_weather", "f5dc50"],
  ["second_trip_removed", "9a6ff0"],
  ["clutter_filtered", "e0a040"],
  ["velocity_mended", "9ce8c8"],
  ["pia_capped", "c04868"],
  ["speckle", "a8b4c4"],
  ["interference_repaired", "58c0f0"],
  ["unseen", "6a5048"],
  ["multi_lag", "209878"],
  ["weak", "1c2636"],
  ["incoherent", "3c5c98"],
];

export const words = (name) => name.replaceAll("_", " ");

/** No rain is not light rain, and not an unknown either. */
class RainScale extends Scale {
  pixel(value) {
    return value < DRY_MM_H && this.low >= 0 ? DRY : super.pixel(value);
  }
}

class FlagScale extends Scale {
  constructor(bits) {
    super(0, 1, null);
    this.key = FLAG_COLOURS.map(([name, hex]) => ({ name, bit: bits[name], pixel: pixelOf(hex) }));
  }

  pixel(value) {
    for (const { bit, pixel } of this.key) if (value & bit) return pixel;
    return 0;
  }
}

export class Fields {
  #scales = new Map();
  #found = new Map();

  constructor(tables) {
    this.tables = tables;
    this.update(null);
  }

  /** From the newest ray's setup. */
  update(setup) {
    this.names = setup?.fields ?? [];
    this.mode = setup?.pulsing.mode;
    this.units = new Map(Object.entries(setup?.units ?? {}));
    this.unavailable = new Map(Object.entries(setup?.unavailable ?? {}));
  }

  /** A name for each panel: the one that was chosen, or else a usual one. */
  choose(chosen, count) {
    const usual = USUAL.map((names) => names.find((name) => this.names.includes(name)));
    const spare = [...new Set([...usual, ...this.names])].filter(
      (name) => name && !chosen.slice(0, count).includes(name),
    );
    return Array.from(
      { length: count },
      (_, panel) => chosen[panel] || spare.shift() || this.names[0] || USUAL[panel][0],
    );
  }

  describe(name) {
    return this.tables.describe(name, this.units.get(name));
  }

  /** The same object for as long as the colours are the same. */
  scale(name, span, picture) {
    const [low, high] = span ?? this.#usualSpan(name, picture);
    const known = this.#scales.get(name);
    if (known && (known.key || (known.low === low && known.high === high))) return known;
    const { colours } = this.tables.scale(name);
    this.#scales.set(
      name,
      name === "FLAGS"
        ? new FlagScale(this.tables.flags)
        : new (name === "RATE" ? RainScale : Scale)(low, high, colours),
    );
    return this.#scales.get(name);
  }

  /** The value and its error as text, to a digit that suits the field. */
  written(name, ray, gate) {
    const [value, error] = [name, `${name}_SD`].map((each) => ray?.value(each, gate) ?? NaN);
    const { low, high } = this.#scales.get(name) ?? this.describe(name);
    const digits = name === "FLAGS" ? 0 : Math.min(Math.max(Math.ceil(2.1 - Math.log10(high - low)), 1), 8);
    return {
      value: fixed(value, digits),
      error: Number.isFinite(value + error) ? `± ${fixed(error, digits)}` : "",
      known: Number.isFinite(value),
    };
  }

  flagsOf(value) {
    return Object.keys(this.tables.flags).filter((name) => value & this.tables.flags[name]);
  }

  #usualSpan(name, picture) {
    const nyquist = picture.newest?.nyquist;
    if (name === "VRADH" && nyquist > 0) return [-Math.ceil(nyquist), Math.ceil(nyquist)];
    const { low, high } = this.describe(name);
    return this.tables.fields.has(name) ? [low, high] : (this.#measuredSpan(name, picture) ?? [low, high]);
  }

  // A field outside the table gets the span of most of its values. That is found anew as the rays double.
  #measuredSpan(name, picture) {
    const spans = picture.spans(name);
    const before = this.#found.get(name);
    if (before && spans.length < 2 * before.rays) return before.span;
    const values = [];
    for (const { ray } of spans) for (let gate = 0; gate < ray.gates; gate += 7) values.push(ray.value(name, gate));
    const sorted = Float64Array.from(values.filter(Number.isFinite)).sort();
    const [low, high] = [0.01, 0.99].map((share) => sorted[Math.floor(share * sorted.length)]);
    const step = roundStep((high - low) / 20 || Math.abs(high) / 10 || 1);
    const span = sorted.length ? [step * Math.floor(low / step), step * (Math.floor(high / step) + 1)] : null;
    this.#found.set(name, { rays: spans.length || 0.5, span });
    return span;
  }
}
