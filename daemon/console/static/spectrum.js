// A ray's Doppler spectra: the probe's gate as curves, and below it every gate of H as an image.

import { Scale } from "./colours.js";
import { freshContext, token } from "./dom.js";
import { clamp, short, ticks } from "./numbers.js";
import { crisp, EDGE, label, line, RULE, within } from "./pen.js";

const GUTTER = 30;
const LOWEST_DB = -10;
const LEAST_TOP_DB = 40;

/** The row of the spectra that is nearest to a range, or −1 if they don't reach it. */
export function rowAt({ first_km, spacing_km, gates }, range_km) {
  const row = Math.round((range_km - first_km) / spacing_km);
  return row >= -1 && row <= gates ? clamp(row, 0, gates - 1) : -1;
}

export function drawSpectra(canvas, spectra, range_km, reach_km, colours) {
  const { bins, planes, first_velocity, velocity_step, floor_db, step_db } = spectra;
  const context = freshContext(canvas);
  const [left, right, bottom] = [GUTTER, canvas.clientWidth, canvas.clientHeight - 16];
  const curves = { left, right, top: 6, bottom: Math.round(bottom * 0.46) };
  const image = { left, right, top: curves.bottom + 8, bottom };
  const [slowest, fastest] = [-0.5, bins - 0.5].map((bin) => first_velocity + bin * velocity_step);
  const across = (velocity) => left + ((velocity - slowest) / (fastest - slowest)) * (right - left);
  const row = rowAt(spectra, range_km);
  const levels =
    row < 0
      ? []
      : planes.map((plane) =>
          Array.from(plane.subarray(row * bins, (row + 1) * bins), (code) => floor_db + code * step_db),
        );
  const top_db = Math.max(20 * Math.ceil((Math.max(0, ...levels.flat()) + 6) / 20), LEAST_TOP_DB);
  const down = (db) => curves.bottom - ((db - LOWEST_DB) / (top_db - LOWEST_DB)) * (curves.bottom - curves.top);

  for (const db of ticks(0, top_db, Math.max((curves.bottom - curves.top) / 20, 2))) {
    line(context, db ? RULE : EDGE, [left, crisp(down(db))], [right, crisp(down(db))]);
    label(context, short(db), [left - 5, down(db)], { align: "right" });
  }
  for (const velocity of ticks(slowest * 0.94, fastest * 0.94, 8))
    label(context, velocity ? short(velocity) : "0 m/s", [across(velocity), bottom + 10]);
  within(context, curves, () => {
    Object.assign(context, { lineJoin: "round", lineWidth: 1.4 });
    for (let channel = levels.length - 1; channel >= 0; channel--) {
      const points = levels[channel].map((db, bin) => [across(first_velocity + bin * velocity_step), down(db)]);
      line(context, token(channel ? "warn" : "accent"), ...points);
      if (channel) continue;
      context.lineTo(points.at(-1)[0], curves.bottom);
      context.lineTo(points[0][0], curves.bottom);
      context.fillStyle = "rgb(98 210 245 / 0.14)";
      context.fill();
    }
  });
  label(context, "dB over noise", [left + 4, curves.top + 8], { align: "left", halo: true });
  drawAlongRay(context, image, spectra, range_km, reach_km, new Scale(-4, 56, colours));
}

function drawAlongRay(context, frame, spectra, range_km, reach_km, scale) {
  const { gates, bins, planes, first_km, spacing_km, floor_db, step_db } = spectra;
  const picture = new ImageData(bins, gates);
  const pixels = new Uint32Array(picture.data.buffer);
  for (let gate = 0; gate < gates; gate++) {
    for (let bin = 0; bin < bins; bin++)
      pixels[(gates - 1 - gate) * bins + bin] = scale.pixel(floor_db + planes[0][gate * bins + bin] * step_db);
  }
  const source = Object.assign(document.createElement("canvas"), { width: bins, height: gates });
  source.getContext("2d").putImageData(picture, 0, 0);
  const [near_km, end_km] = [-0.5, gates - 0.5].map((gate) => first_km + gate * spacing_km);
  const far_km = reach_km > near_km ? Math.min(end_km, reach_km) : end_km;
  const down = (km) => frame.bottom - ((km - near_km) / (far_km - near_km)) * (frame.bottom - frame.top);
  within(context, frame, () => {
    context.drawImage(source, frame.left, down(end_km), frame.right - frame.left, frame.bottom - down(end_km));
    line(context, token("accent"), [frame.left, crisp(down(range_km))], [frame.right, crisp(down(range_km))]);
  });
  for (const km of ticks(near_km, far_km, Math.max((frame.bottom - frame.top) / 24, 2))) {
    if (down(km) > frame.top + 3) label(context, short(km), [frame.left - 5, down(km)], { align: "right" });
  }
  label(context, "range, km", [frame.left + 4, frame.top + 9], { align: "left", halo: true });
}
