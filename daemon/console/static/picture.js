// The rays of one kind of picture, and what each covers. They may come in any order, and with gaps.

import { wrap } from "./numbers.js";

const MOST_RAYS = 3000;
const SWEEPS_BACK = 2;
export const LONGEST_S = 600;
// A ray stands in for skipped neighbours up to this far apart.
const WIDEST_DEG = 17;

export class Picture {
  #spans = new Map();

  /** `along(ray)` is the ray's place: an angle, or in a time–height picture a time. */
  constructor(along, angular) {
    Object.assign(this, { along, angular, rays: [], version: 0 });
  }

  get newest() {
    return this.rays.at(-1);
  }

  clear() {
    this.#keep([]);
  }

  add(rays) {
    const bySequence = new Map([...this.rays, ...rays].map((ray) => [ray.sequence, ray]));
    let kept = [...bySequence.values()].sort((a, b) => a.sequence - b.sequence);
    const newest = kept.at(-1);
    if (this.angular) kept = kept.filter((ray) => ray.sweep >= newest.sweep - SWEEPS_BACK);
    else kept = kept.filter((ray) => ray.time <= newest.time && ray.time >= newest.time - LONGEST_S);
    for (let stride = 2; kept.length > MOST_RAYS; stride *= 2) {
      kept = kept.filter((ray) => ray.sequence % stride === 0 || ray === newest);
    }
    this.#keep(kept);
  }

  /** {ray, from, to} for the rays that came with that field, the oldest first. Later ones lie on top. */
  spans(field) {
    if (!this.#spans.has(field)) {
      const rays = this.rays.filter((ray) => ray.asked.has(field));
      this.#spans.set(
        field,
        rays.map((ray, index) => this.#span(ray, [rays[index - 1], rays[index + 1]])),
      );
    }
    return this.#spans.get(field);
  }

  rayAt(place, field) {
    return this.spans(field).findLast(
      ({ from, to }) => Math.abs(this.#between((from + to) / 2, place)) <= (to - from) / 2,
    )?.ray;
  }

  #keep(rays) {
    this.rays = rays;
    this.version += 1;
    this.#spans.clear();
  }

  #between(from, to) {
    return this.angular ? wrap(to - from) : to - from;
  }

  // A gap that the sequence explains was skipped on the way here, and is closed. A block that was lost shows.
  #span(ray, neighbours) {
    const middle = this.along(ray);
    let [from, to] = [-ray.width / 2, ray.width / 2];
    for (const other of neighbours) {
      if (!other) continue;
      const gap = this.#between(middle, this.along(other));
      const explained = Math.max(ray.width, other.width) * (Math.abs(other.sequence - ray.sequence) + 0.75);
      if (Math.abs(gap) > Math.min(explained, this.angular ? WIDEST_DEG : 32 * ray.width)) continue;
      [from, to] = [Math.min(from, gap / 2), Math.max(to, gap / 2)];
    }
    return { ray, from: middle + from, to: middle + to };
  }
}
