// One field along one ray, with a band of one standard deviation.

import { freshContext, token } from "./dom.js";
import { clamp, short, ticks } from "./numbers.js";
import { circle, crisp, label, line, RULE, within } from "./pen.js";

const GUTTER = 30;

/** The range at a point of the canvas. */
export const rangeAt = (canvas, across, reach_km) =>
  clamp((across - GUTTER) / (canvas.clientWidth - GUTTER), 0, 1) * reach_km;

export function drawProfile(canvas, { ray, gate, reach_km }, name, scale, withAxis) {
  const context = freshContext(canvas);
  const frame = { left: GUTTER, right: canvas.clientWidth, top: 3, bottom: canvas.clientHeight - (withAxis ? 22 : 6) };
  const last = ray ? Math.min(ray.gateAt(reach_km), ray.gates - 1) : -1;
  const runs = runsOf(ray, name, last);
  const [low, high] = scale.key ? [0, 1] : spanOf(runs, scale);
  const across = (km) => frame.left + (km / reach_km) * (frame.right - frame.left);
  const down = (value) => frame.bottom - ((value - low) / (high - low)) * (frame.bottom - frame.top);

  for (const value of scale.key ? [] : ticks(low, high, Math.max((frame.bottom - frame.top) / 14, 2.5))) {
    line(context, RULE, [frame.left, crisp(down(value))], [frame.right, crisp(down(value))]);
    label(context, short(value), [frame.left - 5, Math.max(down(value), 5)], { align: "right" });
  }
  if (!ray) return;
  for (const km of withAxis ? ticks(0, reach_km * 0.96, 7) : [])
    label(context, km ? short(km) : "0 km", [across(km), frame.bottom + 12]);

  within(context, frame, () => {
    if (scale.key) {
      for (const { km, value } of runs.flat()) {
        context.fillStyle = scale.css(value);
        context.fillRect(across(km), frame.top + 6, Math.max(across(ray.spacing_km) - frame.left, 1), frame.bottom);
      }
      return;
    }
    const wash = context.createLinearGradient(0, down(scale.low), 0, down(scale.high));
    for (let stop = 0; stop <= 24; stop++)
      wash.addColorStop(stop / 24, scale.css(scale.low + ((scale.high - scale.low) * stop) / 24));
    const base = down(scale.low === -scale.high ? 0 : low);
    for (const run of runs) {
      const edge = (sign) => run.map(({ km, value, error }) => [across(km), down(value + sign * error)]);
      const middle = edge(0);
      area(context, wash, 0.6, [[middle[0][0], base], ...middle, [middle.at(-1)[0], base]]);
      area(context, "#fff", 0.3, [...edge(1), ...edge(-1).reverse()]);
      line(context, token("text"), ...middle, [middle.at(-1)[0] + 0.5, middle.at(-1)[1]]);
    }
  });
  const x = across(ray.rangeOf(gate));
  line(context, token("accent"), [crisp(x), frame.top], [crisp(x), frame.bottom]);
  if (!scale.key && Number.isFinite(ray.value(name, gate))) {
    context.lineWidth = 3;
    circle(context, token("accent"), [crisp(x), clamp(down(ray.value(name, gate)), frame.top, frame.bottom)], 1.5);
  }
}

/** The stretches that have values. */
function runsOf(ray, name, last) {
  const [runs, isNoise] = [[[]], ray?.noiseIn(name)];
  for (let gate = 0; gate <= last; gate++) {
    const value = ray.value(name, gate);
    if (Number.isFinite(value) && !isNoise(gate))
      runs.at(-1).push({ km: ray.rangeOf(gate), value, error: ray.value(`${name}_SD`, gate) || 0 });
    else if (runs.at(-1).length) runs.push([]);
  }
  return runs.filter((run) => run.length);
}

/** The colours' span, widened if more than a few stray values lie outside it. */
function spanOf(runs, { low, high }) {
  const sorted = Float32Array.from(runs.flat(), ({ value }) => value).sort();
  const stray = Math.max(Math.floor(sorted.length / 50), 3);
  if (sorted.length <= 2 * stray) return [low, high];
  const [least, most, room] = [sorted[stray], sorted.at(-1 - stray), (high - low) / 6];
  return [least < low ? least - room : low, most > high ? most + room : high];
}

function area(context, style, alpha, points) {
  context.beginPath();
  for (const point of points) context.lineTo(...point);
  Object.assign(context, { fillStyle: style, globalAlpha: alpha });
  context.fill();
  context.globalAlpha = 1;
}
