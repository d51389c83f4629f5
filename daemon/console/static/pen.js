// Strokes and labels that the console's canvases share.

import { token } from "./dom.js";

export const FAINT_RULE = "rgb(170 200 240 / 0.07)";
export const RULE = "rgb(170 200 240 / 0.16)";
export const EDGE = "rgb(170 200 240 / 0.32)";

export function line(context, colour, ...points) {
  context.beginPath();
  for (const point of points) context.lineTo(...point);
  context.strokeStyle = colour;
  context.stroke();
}

export function circle(context, colour, [x, y], radius) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.strokeStyle = colour;
  context.stroke();
}

/** With `halo`, it can be read over any echo. */
export function label(
  context,
  text,
  [x, y],
  { align = "center", halo = false, colour = token(halo ? "soft" : "faint") } = {},
) {
  context.save();
  Object.assign(context, { textAlign: align, textBaseline: "middle", fillStyle: colour });
  if (halo) {
    context.setLineDash([]);
    Object.assign(context, { strokeStyle: "rgb(10 14 22 / 0.8)", lineWidth: 3, lineJoin: "round" });
    context.strokeText(text, x, y);
  }
  context.fillText(text, x, y);
  context.restore();
}

/** Runs `draw` with all outside the frame masked. */
export function within(context, { left, top, right, bottom }, draw) {
  context.save();
  context.beginPath();
  context.rect(left, top, right - left, bottom - top);
  context.clip();
  draw();
  context.restore();
}

/** The middle of a pixel, where a thin line is sharp. */
export const crisp = (position) => Math.floor(position) + 0.5;
