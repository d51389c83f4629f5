// The three kinds of picture. Each maps its plane to a place along the scan and a distance from the radar, and back.

import { clamp } from "./numbers.js";
import { LONGEST_S, Picture } from "./picture.js";
import { Viewport } from "./viewport.js";

export const RADIAN = Math.PI / 180;
// The 4/3 earth of standard refraction.
const EARTH_KM = (6371 * 4) / 3;
const LOWEST_TOP_KM = 4;
const HIGHEST_TOP_KM = 20;
const STEEP_DEG = 10;

/** Distance along the ground, and height above the antenna. */
export function beamPoint(range_km, elevation) {
  const [out, up] = [range_km * Math.cos(elevation * RADIAN), EARTH_KM + range_km * Math.sin(elevation * RADIAN)];
  return [EARTH_KM * Math.atan2(out, up), Math.hypot(out, up) - EARTH_KM];
}

const most = (rays, measure) => rays.reduce((found, ray) => Math.max(found, measure(ray)), 0);

/** A height with room for the echo, which changes only in steps. */
function roomFor(rays) {
  const echo_km = most(rays, (ray) => beamPoint(ray.echo_km ?? ray.end_km, ray.elevation)[1]);
  return Math.min(
    clamp(2 * Math.ceil((echo_km + 1) / 2), LOWEST_TOP_KM, HIGHEST_TOP_KM),
    most(rays, (ray) => ray.end_km),
  );
}

class View {
  /** `shape` is the width over the height of the panel that suits it. */
  constructor(kind, along, { shape, stretch }) {
    Object.assign(this, {
      kind,
      shape,
      picture: new Picture(along, kind !== "time"),
      viewport: new Viewport({ stretch }),
    });
    this.fit();
  }

  fit() {
    const { rays } = this.picture;
    this.range_km = most(rays, (ray) => ray.end_km) || 60;
    this.viewport.bounds = this.bounds(rays);
  }

  /** A ray's range, for each kilometre of distance in the picture. */
  slant() {
    return 1;
  }

  /** How much of a ray the whole picture shows. */
  reach(ray) {
    return ray.end_km;
  }
}

class Ppi extends View {
  constructor() {
    // An antenna that is over on its back looks the other way.
    super("ppi", (ray) => ray.azimuth + (ray.elevation > 90 ? 180 : 0), { shape: 1.12, stretch: false });
  }

  /** A sector fills the frame, once one whole sweep has shown its width. */
  bounds(rays) {
    this.cropped = rays.length > 0 && rays.at(-1).sweep - rays[0].sweep >= 2 && rays.every((ray) => ray.sector);
    const tens = this.cropped
      ? rays.flatMap((ray) => [Math.floor, Math.ceil].map((round) => round(this.picture.along(ray) / 10)))
      : [0, 9, 18, 27];
    const covered = new Set(tens.map((ten) => (ten + 36) % 36));
    const bearings = [...covered].map((ten) => 10 * ten * RADIAN);
    // Where the rings' labels hide the least.
    this.edge = this.cropped ? 10 * ([...covered].find((ten) => !covered.has((ten + 35) % 36)) ?? 0) - 4 : 165;
    const [east, north] = [Math.sin, Math.cos].map((part) => [
      0,
      ...bearings.map((bearing) => this.range_km * part(bearing)),
    ]);
    // Some room all round, so that even the narrowest has a width.
    const room_km = this.cropped ? this.range_km / 30 : 0;
    return {
      left: Math.min(...east) - room_km,
      right: Math.max(...east) + room_km,
      bottom: Math.min(...north) - room_km,
      top: Math.max(...north) + room_km,
    };
  }

  along(east, north) {
    return Math.atan2(east, north) / RADIAN;
  }

  distance(east, north) {
    return Math.sqrt(east * east + north * north);
  }

  slant(ray) {
    return 1 / Math.max(Math.abs(Math.cos(ray.elevation * RADIAN)), 0.01);
  }

  point(ray, range_km) {
    const [bearing, ground_km] = [this.picture.along(ray) * RADIAN, range_km / this.slant(ray)];
    return [ground_km * Math.sin(bearing), ground_km * Math.cos(bearing)];
  }
}

class Rhi extends View {
  constructor() {
    super("rhi", (ray) => ray.elevation, { shape: 2.6, stretch: true });
  }

  bounds(rays) {
    const [ahead, behind] = [rays.some((ray) => ray.elevation < 89), rays.some((ray) => ray.elevation > 91)];
    return {
      left: behind ? -this.range_km : 0,
      right: ahead || !behind ? this.range_km : 0,
      bottom: 0,
      top: roomFor(rays) || 12,
    };
  }

  // To second order in distance over the earth's radius, which is within metres at 300 km.
  along(ground_km, height_km) {
    return (
      Math.atan2(height_km - (ground_km * ground_km) / (2 * EARTH_KM), ground_km * (1 + height_km / EARTH_KM)) / RADIAN
    );
  }

  distance(ground_km, height_km) {
    return Math.sqrt(height_km * height_km + ground_km * ground_km * (1 + height_km / EARTH_KM));
  }

  point(ray, range_km) {
    return beamPoint(range_km, ray.elevation);
  }

  reach(ray) {
    return Math.min(ray.end_km, this.viewport.bounds.top / Math.max(Math.sin(ray.elevation * RADIAN), 0.001));
  }
}

/** Its x is seconds after the newest ray, so that it scrolls however it is zoomed. */
class TimeHeight extends View {
  constructor() {
    super("time", (ray) => ray.time, { shape: 2.6, stretch: true });
  }

  get now() {
    const { newest } = this.picture;
    return newest ? newest.time + newest.width / 2 : 0;
  }

  /** Whether range is height. */
  get upright() {
    return Math.abs((this.picture.newest?.elevation ?? 90) - 90) <= STEEP_DEG;
  }

  bounds(rays) {
    const held_s = rays.length ? this.now - rays[0].time : 0;
    const span_s = [30, 60, 120, 300].find((each) => each >= held_s) ?? LONGEST_S;
    return { left: -span_s, right: 0, bottom: 0, top: this.upright ? roomFor(rays) || 12 : this.range_km };
  }

  along(seconds) {
    return this.now + seconds;
  }

  distance(_, range_km) {
    return range_km;
  }

  point(ray, range_km) {
    return [ray.time - this.now, range_km];
  }

  reach(ray) {
    return Math.min(ray.end_km, this.viewport.bounds.top);
  }
}

export const makeViews = () => ({ ppi: new Ppi(), rhi: new Rhi(), time: new TimeHeight() });
