// What lies over a picture and seldom changes: range rings, bearings and axes.

import { token } from "./dom.js";
import { clock, multiples, roundStep, short, ticks } from "./numbers.js";
import { circle, crisp, EDGE, FAINT_RULE, label, line, RULE, within } from "./pen.js";
import { beamPoint, RADIAN } from "./views.js";

const POINTS = { 0: "N", 90: "E", 180: "S", 270: "W" };
const CLOCK_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600];

export function drawGrid(context, view) {
  ({ ppi: rings, rhi: section, time: timeline })[view.kind](context, view);
}

function rings(context, { viewport, range_km, edge }) {
  const { scaleX: perKm, originX, originY } = viewport.transform;
  const origin = [originX, originY];
  const at = (bearing, pixels) => [
    originX + pixels * Math.sin(bearing * RADIAN),
    originY - pixels * Math.cos(bearing * RADIAN),
  ];
  const rim = range_km * perKm;
  const small = rim < 110;
  const step_km = roundStep((small ? 22 : 34) / perKm);
  const [middleX, middleY] = viewport.middle;
  const away = Math.hypot(middleX - originX, middleY - originY);
  const seen = Math.hypot(viewport.width, viewport.height) * 0.6;
  const radii = multiples(
    Math.max((away - seen) / perKm, step_km),
    Math.min((away + seen) / perKm, range_km - step_km / 4),
    step_km,
  );

  // Dark and then light, so that a ring shows over any echo.
  for (const colour of ["rgb(8 11 17 / 0.22)", RULE])
    for (const radius of radii) circle(context, colour, origin, radius * perKm);
  for (const radius of [...radii, (radii.at(-1) ?? 0) + step_km].map((km) => km - step_km / 2)) {
    if (radius < range_km && step_km * perKm > 50) circle(context, FAINT_RULE, origin, radius * perKm);
  }
  for (let bearing = 0; bearing < 360; bearing += 30) line(context, FAINT_RULE, at(bearing, 10), at(bearing, rim));
  circle(context, EDGE, origin, rim);
  for (let bearing = 0; bearing < 360; bearing += small ? 10 : rim < 300 ? 5 : 1) {
    line(
      context,
      EDGE,
      at(bearing, rim),
      at(bearing, rim + (bearing % 30 === 0 && !small ? 6 : bearing % 5 ? 2 : 3.5)),
    );
    if (bearing % 30 || small) continue;
    const colour = token(bearing in POINTS ? "text" : "faint");
    label(
      context,
      POINTS[bearing] ?? `${bearing}°`,
      at(bearing, bearing in POINTS ? rim + 14 : rim + 14 + 6 * Math.abs(Math.sin(bearing * RADIAN))),
      { colour },
    );
  }
  // After a pan, the rings' labels run through the middle of what is shown.
  const bearing = away < 20 || !viewport.centre ? edge : Math.atan2(middleX - originX, originY - middleY) / RADIAN;
  for (const radius of radii) {
    label(context, small ? short(radius) : `${short(radius)} km`, at(bearing, radius * perKm), { halo: true });
  }
  circle(context, token("text"), origin, 2);
}

function section(context, { viewport, range_km }) {
  const { frame, transform } = viewport;
  const origin = viewport.toScreen(0, 0);
  const [left, right] = [frame.left, frame.right].map((edge) => viewport.toPlane(edge, 0)[0]);
  const distances = ticks(left, right, (frame.right - frame.left) / 64);
  axes(
    context,
    viewport,
    distances.map((km, index) => [km, short(km) + (index === distances.length - 1 ? " km" : "")]),
  );
  within(context, frame, () => {
    context.setLineDash([2, 4]);
    let last = null;
    for (const elevation of [5, 10, 20, 45, 90, 135, 160, 170, 175]) {
      const path = multiples(0, range_km, range_km / 200).map((km) => viewport.toScreen(...beamPoint(km, elevation)));
      line(context, RULE, ...path);
      const end = path.findLast(
        ([x, y]) => x > frame.left + 14 && x < frame.right - 14 && y > frame.top + 9 && y < frame.bottom - 9,
      );
      if (
        !end ||
        Math.hypot(end[0] - origin[0], end[1] - origin[1]) < 40 ||
        (last && Math.hypot(end[0] - last[0], end[1] - last[1]) < 30)
      )
        continue;
      if (transform.scaleY * viewport.bounds.top > 110) label(context, `${elevation}°`, (last = end), { halo: true });
    }
  });
}

function timeline(context, view) {
  const { viewport, now } = view;
  const { frame, transform } = viewport;
  const [first, last] = [frame.left, frame.right].map((edge) => now + viewport.toPlane(edge, 0)[0]);
  const step_s = CLOCK_STEPS_S.find((each) => each * transform.scaleX >= 76) ?? CLOCK_STEPS_S.at(-1);
  axes(context, viewport, now ? multiples(first, last, step_s).map((time) => [time - now, clock(time)]) : []);
}

/** `marks` are [x, text]. The other axis is in kilometres. */
function axes(context, viewport, marks) {
  const { left, right, top, bottom } = viewport.frame;
  for (const [x, text] of marks) {
    const across = crisp(viewport.toScreen(x, 0)[0]);
    line(context, FAINT_RULE, [across, top], [across, bottom]);
    line(context, EDGE, [across, bottom], [across, bottom + 4]);
    const half = context.measureText(text).width / 2;
    label(context, text, [Math.min(across, viewport.width - half - 3), bottom + 13]);
  }
  const heights = ticks(viewport.toPlane(0, bottom)[1], viewport.toPlane(0, top)[1], (bottom - top) / 26);
  for (const km of heights) {
    const down = crisp(viewport.toScreen(0, km)[1]);
    line(context, FAINT_RULE, [left, down], [right, down]);
    label(context, short(km) + (km === heights.at(-1) ? " km" : ""), [left - 6, down], { align: "right" });
  }
  line(context, EDGE, [crisp(left), top], [crisp(left), crisp(bottom)], [right, crisp(bottom)]);
}
