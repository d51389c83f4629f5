// The probe's tab: where it is, each field's value and profile, the quality, and the spectra.

import { element, setFacts, setText } from "./dom.js";
import { words } from "./fields.js";
import { clock, fixed } from "./numbers.js";
import { drawProfile, rangeAt } from "./profile.js";
import { drawSpectra, rowAt } from "./spectrum.js";
import { beamPoint } from "./views.js";

const HEADINGS = { pointer: "Under the pointer", pin: "At the pin", beam: "Strongest echo of the newest ray" };
const LIMITS = {
  QI_AH: "beam width",
  QI_AV: "beam depth",
  QI_BL: "terrain",
  QI_ATT: "attenuation",
  QI_ML: "melting layer",
};
const DOUBTFUL = new Set([
  "clutter_remains",
  "second_trip_remains",
  "saturated",
  "non_weather",
  "unseen",
  "pia_capped",
]);
const part = (id) => document.getElementById(id);

export class Probe {
  #rows = [];
  #detail = null;
  #asked = null;
  #waiting = false;

  /** `ask(sequence)` sends for a ray's detail, and `pin(point)` moves the probe. */
  constructor(fields, { ask, pin }) {
    Object.assign(this, { fields, ask, pin });
    part("unpin").onclick = () => pin(null);
  }

  /** A ray's spectra and the parts of its quality, or null when the link is new. */
  receive(detail) {
    [this.#detail, this.#waiting] = [detail, false];
    if (!detail) this.#asked = null;
  }

  draw(view, probe, names, scales, spectraAreOn) {
    const { ray, gate, source } = probe;
    this.shown = { view, ray, gate, reach_km: ray ? Math.max(view.reach(ray), ray.rangeOf(gate)) : 1 };
    // One at a time, so that a slow link is never asked for more than it can carry.
    if (ray && !this.#waiting && ray.sequence !== this.#asked) {
      [this.#asked, this.#waiting] = [ray.sequence, true];
      this.ask(ray.sequence);
    }
    setText(part("following"), HEADINGS[source]);
    part("unpin").hidden = source !== "pin";
    const range_km = ray?.rangeOf(gate);
    setFacts(part("place"), [
      ["Range", ray ? `${fixed(range_km, 2)} km` : "–"],
      ["Height", ray ? `${fixed(beamPoint(range_km, ray.elevation)[1], 2)} km` : "–"],
      ["Azimuth", ray ? `${fixed(ray.azimuth, 1)}°` : "–"],
      ["Elevation", ray ? `${fixed(ray.elevation, 1)}°` : "–"],
      ["UTC", ray ? clock(ray.time) : "--:--:--"],
    ]);
    while (this.#rows.length > names.length) this.#rows.pop().node.remove();
    while (this.#rows.length < names.length) this.#addRow();
    this.#quality(ray, gate);
    this.#spectrum(ray, range_km, spectraAreOn);
    this.#rows.forEach((row, index) => {
      const name = names[index];
      const texts = { ...this.fields.written(name, ray, gate), name, units: this.fields.describe(name).units };
      for (const key of ["name", "value", "error", "units"]) setText(row[key], texts[key]);
    });
    this.#rows.forEach((row, index) =>
      drawProfile(row.canvas, this.shown, names[index], scales[index], index === names.length - 1),
    );
  }

  #addRow() {
    const [name, value, error, units] = ["name", "value", "error", "units"].map((each) =>
      element("span", { class: each }),
    );
    const canvas = element("canvas", { role: "img", "aria-label": "Its profile along the ray" });
    const node = element("div", { class: "reading" }, element("p", {}, name, value, error, units), canvas);
    canvas.onclick = ({ offsetX }) => {
      const { view, ray, reach_km } = this.shown;
      if (ray) this.pin(view.point(ray, rangeAt(canvas, offsetX, reach_km)));
    };
    this.#rows.push({ node, name, value, error, units, canvas });
    part("readings").append(node);
  }

  #quality(ray, gate) {
    const index = ray?.value("QIND", gate);
    setText(part("quality"), fixed(index, 2));
    part("gauge").style.setProperty("--share", `${100 * (index || 0)}%`);
    part("gauge").className = index >= 0.6 ? "good" : index >= 0.3 ? "warn" : "bad";
    const parts = this.#detail?.rays[0];
    const least = parts && [...parts.planes.keys()].sort((a, b) => parts.value(a, gate) - parts.value(b, gate))[0];
    setText(part("weakest"), index < 0.9 && least ? `limited by ${LIMITS[least] ?? least}` : "");
    const bits = ray?.value("FLAGS", gate);
    const chips = this.fields
      .flagsOf(bits)
      .map((name) => element("span", { class: DOUBTFUL.has(name) ? "chip warn" : "chip" }, words(name)));
    part("flags").replaceChildren(...(bits === 0 ? [element("span", { class: "chip faint" }, "no flags")] : chips));
  }

  #spectrum(ray, range_km, areOn) {
    const spectra = this.#detail?.spectra;
    const reason = this.fields.unavailable.get("spectra");
    const [canvas, note] = [part("spectrum"), part("no-spectrum")];
    let text = [];
    if (!areOn && this.fields.mode === "dpp") text = ["There are none in DPP, whose pulses are not evenly spaced."];
    else if (!areOn)
      text = [
        "Spectra are off. With I/Q as the source, set ",
        element("code", {}, "spectra.enabled = true"),
        " to turn them on.",
      ];
    else if (reason) text = [`There are none: ${reason}.`];
    else if (this.#detail && !this.#detail.rays.length) text = ["The service no longer has this ray's spectra."];
    else if (this.#detail && !spectra)
      text = [
        "This ray has none. They need I/Q, and an elevation of at least ",
        element("code", {}, "spectra.min_elevation_deg"),
        ".",
      ];
    if (note.textContent !== text.map((each) => each.textContent ?? each).join("")) note.replaceChildren(...text);
    [canvas.hidden, note.hidden] = [text.length > 0, !text.length];
    const drawn = !canvas.hidden && ray && spectra;
    canvas.style.visibility = drawn ? "" : "hidden";
    if (!drawn) return part("channels").replaceChildren();
    drawSpectra(canvas, spectra, range_km, this.shown.reach_km, this.fields.tables.maps.get("magma"));
    const row = rowAt(spectra, range_km);
    const whose = this.#waiting || this.#detail.rays[0].sequence === ray.sequence ? "" : ", of a nearby ray";
    const channels = spectra.channels.map((name) => element("b", {}, `${name} `));
    if (row < 0) part("channels").replaceChildren("outside spectra.from_m to spectra.to_m");
    else
      part("channels").replaceChildren(
        ...channels,
        `at ${fixed(spectra.first_km + row * spectra.spacing_km, 2)} km${whose}`,
      );
  }
}
