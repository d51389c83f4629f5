// The top bar and the alarm: which radar this is, where it points, and whether the picture can be trusted.

import { sentence, setText } from "./dom.js";
import { words } from "./fields.js";
import { clock, day, duration, fixed } from "./numbers.js";

const STALE_S = 5;
const SCANS = {
  azimuth_surveillance: "PPI",
  sector: "Sector",
  rhi: "RHI",
  pointing: "Pointing",
  vertical_pointing: "Vertical",
  transition: "Moving",
};
const part = (id) => document.getElementById(id);

/** {word, tone, alarm, detail}. Only a state without an alarm is live. */
export function stateOf({ connected, refusal, health, settings, age_s, tried }) {
  const old = Number.isFinite(age_s) ? `The picture is ${duration(age_s)} old.` : "";
  if (!connected && !tried) return { word: "Connecting", tone: "", alarm: "" };
  if (!connected)
    return {
      word: "Offline",
      tone: "bad",
      alarm: "No link to the service.",
      detail: `${sentence(refusal)} ${old} Trying again…`,
    };
  if (health.ray && age_s <= Math.max(STALE_S, 5 * health.ray.dwell_s))
    return { word: settings?.replay ? "Replay" : "Live", tone: "good", live: true };
  if (health.resting && !health.fault)
    return { word: "Resting", tone: "warn", alarm: "The radar is resting.", detail: old };
  if (!health.ray) return { word: "Waiting", tone: "warn", alarm: "No rays yet.", detail: sentence(health.fault) };
  return { word: "Stale", tone: "warn", alarm: `No new data for ${duration(age_s)}.`, detail: sentence(health.fault) };
}

export function showState({ word, tone, alarm, detail = "", live }, health) {
  setText(part("state"), word);
  part("state").className = `pill ${tone}`;
  Object.assign(part("alarm"), { hidden: !alarm, className: `notice ${tone}` });
  setText(part("alarm").firstElementChild, alarm ?? "");
  setText(part("alarm").lastElementChild, detail);
  document.body.classList.toggle("stale", !live);
  document.body.classList.toggle("offline", word === "Offline");
  if (!health) return;
  document.title = `${live ? "" : `${word} · `}${health.status.radar} · xpoldaq`;
  setText(part("name"), health.status.radar);
  setText(part("site"), siteLine(health.ray?.site ?? {}));
}

export function showBeam(beam) {
  setText(part("sweep"), `Sweep ${beam.sweep}`);
  setText(part("scan"), Object.hasOwn(SCANS, beam.sweep_mode) ? SCANS[beam.sweep_mode] : words(beam.sweep_mode));
  setText(part("azimuth"), `${fixed(beam.azimuth, 1)}°`);
  setText(part("elevation"), `${fixed(beam.elevation, 1)}°`);
  setText(part("day"), `${day(beam.time)} UTC`);
  setText(part("clock"), clock(beam.time));
}

function siteLine({ latitude, longitude, altitude_m, frequency_ghz }) {
  const east = longitude > 180 ? longitude - 360 : longitude;
  const degrees = (value, sides) => `${fixed(Math.abs(value), 3)}° ${sides[value < 0 ? 1 : 0]}`;
  const parts = [
    [latitude, () => `${degrees(latitude, "NS")}, ${degrees(east, "EW")}`],
    [altitude_m, () => `${fixed(altitude_m)} m`],
    [frequency_ghz, () => `${fixed(frequency_ghz, 2)} GHz`],
  ];
  return parts
    .filter(([value]) => Number.isFinite(value))
    .map(([, text]) => text())
    .join(" · ");
}
