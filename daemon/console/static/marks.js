// What lies over a picture and moves: the beam, the caption, and the probe with its value.

import { token } from "./dom.js";
import { clamp, clock, duration, fixed } from "./numbers.js";
import { circle, label, line, within } from "./pen.js";
import { RADIAN } from "./views.js";

const TRAIL_DEG = 24;
const OLD_S = 10;

const frameOf = ({ stretch, frame, width, height }) =>
  stretch ? frame : { left: 0, top: 0, right: width, bottom: height };

/** `turning` is +1 clockwise, −1 the other way, or 0. */
export function drawBeam(context, view, beam, turning) {
  if (view.kind === "time") return;
  const { viewport } = view;
  const path = [0, 0.25, 0.5, 0.75, 1].map((share) => viewport.toScreen(...view.point(beam, share * view.range_km)));
  const [origin, tip] = [path[0], path.at(-1)];
  within(context, frameOf(viewport), () => {
    if (view.kind === "ppi" && turning && context.createConicGradient) {
      const angle = (view.picture.along(beam) - 90) * RADIAN;
      const start = turning > 0 ? angle - TRAIL_DEG * RADIAN : angle;
      const glow = context.createConicGradient(start, ...origin);
      for (const share of [0, 0.25, 0.5, 0.75, 1]) {
        glow.addColorStop(
          (share * TRAIL_DEG) / 360,
          `rgb(98 210 245 / ${0.2 * (turning > 0 ? share : 1 - share) ** 3})`,
        );
      }
      context.beginPath();
      context.moveTo(...origin);
      context.arc(...origin, Math.hypot(tip[0] - origin[0], tip[1] - origin[1]), start, start + TRAIL_DEG * RADIAN);
      context.fillStyle = glow;
      context.fill();
    }
    context.lineWidth = 4;
    line(context, "rgb(98 210 245 / 0.16)", ...path);
    context.lineWidth = 1.1;
    line(context, "rgb(190 238 255 / 0.9)", ...path);
  });
}

/** The sweep's fixed angle and its time, since the antenna may have moved on to something else. */
export function drawCaption(context, { kind, picture: { newest }, viewport }, form, time) {
  if (!newest || form.small) return;
  const [azimuth, elevation] = [`Az ${fixed(newest.azimuth, 1)}°`, `El ${fixed(newest.elevation, 1)}°`];
  const angle =
    kind === "rhi"
      ? azimuth
      : kind === "time" && Math.abs(newest.elevation - 90) > 1
        ? `${azimuth}, ${elevation}`
        : elevation;
  const when = time - newest.time > OLD_S ? `${duration(time - newest.time)} ago` : clock(newest.time);
  const { right, top } = viewport.frame;
  const bottom = viewport.height - (form.flat ? 56 : 16);
  if (!form.chart)
    [angle, when].forEach((text, row) =>
      label(context, text, [14, bottom - 13 * (1 - row)], { align: "left", halo: form.covered }),
    );
  else label(context, `${angle} · ${when}`, [right, top - (viewport.width < 560 ? 6 : 18)], { align: "right" });
}

export function drawProbe(context, view, { ray, point }, text) {
  const { viewport } = view;
  const frame = frameOf(viewport);
  const [x, y] = viewport.toScreen(...point);
  if (x < frame.left || x > frame.right || y < frame.top || y > frame.bottom) return;
  within(context, frame, () => {
    if (ray) {
      context.setLineDash([3, 4]);
      line(
        context,
        "rgb(255 255 255 / 0.5)",
        ...[0, 0.25, 0.5, 0.75, 1].map((share) => viewport.toScreen(...view.point(ray, share * ray.end_km))),
      );
      context.setLineDash([]);
    }
    context.lineWidth = 3.5;
    circle(context, "rgb(8 11 17 / 0.75)", [x, y], 5.5);
    context.lineWidth = 1.5;
    circle(context, "#fff", [x, y], 5.5);
  });
  if (!text) return;
  context.font = `600 11px ${token("font")}`;
  const width = context.measureText(text).width + 14;
  const left = x + 11 + width > viewport.frame.right ? Math.max(x - 11 - width, 2) : x + 11;
  const top = clamp(y - 29, 2, viewport.height - 22);
  context.beginPath();
  context.roundRect(left, top, width, 20, 6);
  context.fillStyle = "rgb(8 11 17 / 0.86)";
  context.fill();
  label(context, text, [left + width / 2, top + 10.5], { colour: token("text") });
}
