// Reading the frames that packing.py makes.

const MISSING = 65535;

/** One field along one ray. */
class Plane {
  constructor(codes, offset, step) {
    Object.assign(this, { codes, offset, step });
  }

  at(gate) {
    const code = this.codes[gate];
    return code < MISSING ? this.offset + code * this.step : NaN;
  }
}

export class Ray {
  constructor(header, asked) {
    Object.assign(this, header);
    this.asked = asked;
    this.planes = new Map();
    this.end_km = this.first_km + (this.gates - 0.5) * this.spacing_km;
  }

  gateAt(range_km) {
    return Math.round((range_km - this.first_km) / this.spacing_km);
  }

  rangeOf(gate) {
    return this.first_km + gate * this.spacing_km;
  }

  value(name, gate) {
    return this.planes.get(name)?.at(gate) ?? NaN;
  }
}

export function readFrame(buffer) {
  const length = new DataView(buffer).getUint32(0, true);
  const header = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)));
  let end = 4 + length;
  // A copy, so that one ray doesn't keep its whole frame in memory.
  const take = (bytes) => buffer.slice(end, (end += bytes));
  if (header.type === "spectra") {
    return { ...header, planes: header.channels?.map(() => new Uint8Array(take(header.gates * header.bins))) };
  }
  const asked = new Set(header.asked);
  const rays = header.rays.map(({ fields, ...rest }) => {
    const ray = new Ray(rest, asked);
    for (const [name, offset, step] of fields) ray.planes.set(name, new Plane(new Uint16Array(take(2 * ray.gates)), offset, step));
    return ray;
  });
  return { ...header, rays };
}
