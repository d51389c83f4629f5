// Numbers, times and axis ticks, as people read them.

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const wrap = (degrees) => degrees - 360 * Math.round(degrees / 360);

/** With a true minus sign, and a dash for what isn't known. */
export function fixed(value, digits = 0) {
  if (!Number.isFinite(value)) return "–";
  const text = Math.abs(value).toFixed(digits);
  return value < 0 && Number(text) ? `−${text}` : text;
}

/** With no more digits than it needs. */
export const short = (value) => String(Number(value.toPrecision(6))).replace(/^-/, "−");

export const count = (value) => value.toLocaleString("en-US");

export function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${fixed(seconds / 3600, 1)} h` : `${fixed(seconds / 86400, 1)} days`;
}

const iso = (seconds) => new Date(seconds * 1000).toISOString();
/** Of Unix seconds, in UTC. */
export const clock = (seconds) => iso(seconds).slice(11, 19);
export const day = (seconds) => iso(seconds).slice(0, 10);

/** The least of 1, 2 or 5 times a power of ten that is at least `least`. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * (1 - 1e-9));
}

/** The multiples of `step` from `low` to `high`. */
export function multiples(low, high, step) {
  const first = Math.ceil(low / step - 1e-9);
  const length = clamp(Math.floor(high / step + 1e-9) - first + 1, 0, 1000);
  return Array.from({ length }, (_, index) => (first + index) * step);
}

/** Round values from `low` to `high`, with at most `most` steps between them. */
export const ticks = (low, high, most) => multiples(low, high, roundStep((high - low) / Math.max(most, 1)));
