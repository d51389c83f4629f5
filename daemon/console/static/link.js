// The talk with the service, and all that it has said.

import { readFrame } from "./frames.js";
import { wrap } from "./numbers.js";
import { Socket } from "./socket.js";

// A stop between two scans is not worth a change of picture.
const STILL_S = 3;

export class Link {
  connected = false;
  tried = false;
  health = null;
  settings = null;
  beam = null;
  /** The kind of picture that the antenna is making, and which way it turns. */
  kind = null;
  turning = 0;
  #run = null;
  #wanted = null;
  #rayAt = NaN;
  #owed = 0;

  /** `heard(type, message)` is called after each message, with the type "opened" or "closed" for the link's own news. */
  constructor(views, heard) {
    this.views = views;
    document.addEventListener("visibilitychange", () => this.#acknowledge());
    this.socket = new Socket("live", {
      opened: () => {
        [this.#wanted, this.#owed] = [null, 0];
        heard("opened");
      },
      closed: (refusal) => {
        Object.assign(this, { connected: false, tried: true, refusal });
        heard("closed");
      },
      message: (data) => {
        if (data instanceof ArrayBuffer) this.#owed += 1;
        this.#acknowledge();
        const message = data instanceof ArrayBuffer ? readFrame(data) : data;
        if (message.type === "rays") this.#rays(message);
        if (message.type === "settings") this.settings = message;
        if (message.type === "health") this.#health(message);
        heard(message.type, message);
      },
    });
  }

  /** Of the newest ray, by this browser's own clock, which need not agree with the radar's. */
  get age_s() {
    return (Date.now() - this.#rayAt) / 1000;
  }

  /** The fields to show. Their errors come too, and what tells how good a gate is. */
  want(names) {
    const fields = [...new Set([...names, ...names.map((name) => `${name}_SD`), "DBZH", "QIND", "FLAGS"])];
    if (!this.connected || String(fields) === this.#wanted) return;
    this.#wanted = String(fields);
    this.socket.send({ fields });
  }

  // A tab that nobody sees acknowledges nothing, and so is sent only the health.
  #acknowledge() {
    for (; this.#owed && !document.hidden; this.#owed -= 1) this.socket.send({ ack: true });
  }

  #health(health) {
    Object.assign(this, { health, connected: true, tried: true });
    if (health.ray) this.#rayAt = Date.now() - 1000 * health.ray_age_s;
  }

  #rays({ run, beam, rays }) {
    // The old picture stays through a restart, until there is a new one.
    if (run !== this.#run) for (const view of Object.values(this.views)) view.picture.clear();
    for (const view of Object.values(this.views)) {
      const own = rays.filter((ray) => ray.kind === view.kind);
      if (own.length) view.picture.add(own);
      if (own.length || run !== this.#run) view.fit();
    }
    const turned = this.beam ? wrap(beam.azimuth - this.beam.azimuth) : 0;
    if (Math.abs(turned) > 0.05) this.turning = Math.sign(turned);
    const last = this.views[this.kind]?.picture.newest;
    const lasted = (ray) => ray.sequence > last.sequence && beam.time - ray.time >= STILL_S;
    if (beam.kind && (beam.kind !== "time" || !last || this.views.time.picture.rays.some(lasted)))
      this.kind = beam.kind;
    [this.#run, this.beam] = [run, beam];
  }
}
