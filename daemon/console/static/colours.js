// Each field's title, unit and colours, from the service's field table.

const UNITS = { 1: "", degrees: "°", "degrees/km": "°/km" };

/** A span of values and its 256 colours. */
export class Scale {
  constructor(low, high, colours) {
    Object.assign(this, { low, high, colours, perUnit: 256 / (high - low) });
  }

  /** As one element of a Uint32Array over ImageData. NaN is clear. */
  pixel(value) {
    if (value !== value) return 0;
    const level = (value - this.low) * this.perUnit;
    return this.colours[level <= 0 ? 0 : level >= 255 ? 255 : level | 0];
  }

  css(value) {
    const pixel = this.pixel(value);
    return `rgb(${pixel & 255} ${(pixel >> 8) & 255} ${(pixel >> 16) & 255} / ${(pixel >>> 24) / 255})`;
  }
}

/** "RRGGBB" as an opaque pixel. */
export function pixelOf(hex) {
  const rgb = parseInt(hex, 16);
  return (0xff000000 | ((rgb & 255) << 16) | (rgb & 0xff00) | (rgb >> 16)) >>> 0;
}

export class Tables {
  constructor({ fields, maps, other, flags }) {
    this.fields = new Map(Object.entries(fields));
    this.flags = flags;
    this.other = other;
    this.maps = new Map(
      Object.entries(maps).map(([name, hex]) => [name, Uint32Array.from(hex.match(/.{6}/g), pixelOf)]),
    );
  }

  /** {title, units, low, high, colours}. A field outside the table has the units that are given. */
  describe(name, units = "") {
    const field = this.fields.get(name) ?? { title: "", units, low: 0, high: 1, colours: this.other };
    return { ...field, units: Object.hasOwn(UNITS, field.units) ? UNITS[field.units] : field.units };
  }

  /** A field's Scale, over its usual span unless [low, high] is given. */
  scale(name, span) {
    const field = this.describe(name);
    return new Scale(...(span ?? [field.low, field.high]), this.maps.get(field.colours));
  }
}

/** Keeps trying until the server answers. */
export async function loadTables() {
  for (;;) {
    try {
      return new Tables(await (await fetch("colours.json")).json());
    } catch {
      await new Promise((resolve) => setTimeout(resolve, 1000));
    }
  }
}
