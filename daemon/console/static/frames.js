// Reading the frames that packing.py makes.

const MISSING = 65535;
const OF_ECHO = new Set(["ZDR", "PHIDP", "RHOHV", "VRADH", "WRADH"]);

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

  /** A test of a gate. A moment file may keep values that are only noise, where it has no reflectivity. */
  noiseIn(name) {
    const echo = OF_ECHO.has(name) && this.planes.get("DBZH");
    return echo ? (gate) => echo.codes[gate] === MISSING : () => false;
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
  const asked = new Set(header.asked);
  const rays = header.rays.map(({ fields, ...rest }) => {
    const ray = new Ray(rest, asked);
    for (const [name, offset, step] of fields)
      ray.planes.set(name, new Plane(new Uint16Array(take(2 * ray.gates)), offset, step));
    return ray;
  });
  const { spectra } = header;
  if (spectra) spectra.planes = spectra.channels.map(() => new Uint8Array(take(spectra.gates * spectra.bins)));
  return { ...header, rays };
}
