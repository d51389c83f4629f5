// The hub's page: the link, the top bar, and the choice of field.

import { ColourBar } from "./colourbar.js";
import { loadTables, Scale } from "./colours.js";
import { element, sentence, setText } from "./dom.js";
import { MosaicMap } from "./hub-map.js";
import { Picture } from "./hub-picture.js";
import { showSide } from "./hub-side.js";
import { clock, day, fixed, short } from "./numbers.js";
import { ZOOM_STEP } from "./panzoom.js";
import { Socket } from "./socket.js";

const COUNT = "RADAR_COUNT";
const METHODS = {
  idw: "inverse distance",
  nearest: "the nearest radar",
  min_pia: "the least loss",
  pia_weighted: "loss in rain",
  max: "the maximum",
  mean: "the mean",
  quality: "quality index",
  error: "error bars",
};
const POINTS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"];
const byId = (id) => document.getElementById(id);

const tables = await loadTables();
const bar = new ColourBar();
byId("colours").append(bar.element);
const map = new MosaicMap(byId("map"), showReading);
// The address keeps the field, so that a link or a reload shows the same.
const wanted = () => location.hash.slice(1);
const ask = () => socket.send({ field: wanted() });
let status = null;
let decoding = Promise.resolve();

const socket = new Socket("live", {
  opened: ask,
  closed: (reason) => showState("Offline", "bad", sentence(reason) || "There is no link to the hub. The page keeps trying.", true),
  message(data) {
    if (data instanceof ArrayBuffer) decoding = decoding.then(() => Picture.decode(data)).then(showPicture, console.error);
    else showStatus((status = data));
  },
});
addEventListener("hashchange", ask);
byId("fields").addEventListener("change", ({ target }) => location.replace(`#${target.value}`));
byId("zooms").addEventListener("click", ({ target }) => {
  if (target.value === "fit") map.viewport.reset();
  else if (target.value) map.viewport.zoomBy(target.value === "in" ? ZOOM_STEP : 1 / ZOOM_STEP);
  map.redraw();
});

function describe(name) {
  return name === COUNT ? { title: "radars that see the cell", units: "" } : tables.describe(name);
}

/** A band of colour for each number of radars. */
function countScale(most) {
  const colours = tables.maps.get(tables.other);
  const banded = colours.map((_, level) => colours[Math.round(60 + (195 * (Math.floor((level * most) / 256) + 0.5)) / most)]);
  return new Scale(0.5, most + 0.5, banded);
}

function showPicture(picture) {
  const counting = picture.field === COUNT;
  const scale = counting ? countScale(picture.most) : tables.scale(picture.field);
  picture.paint(scale);
  bar.show(scale, counting ? Math.min(picture.most, 7) : 7);
  setText(byId("units"), describe(picture.field).units);
  const choice = byId("fields");
  if (String([...choice.options].map(({ value }) => value)) !== String(picture.fields)) {
    choice.replaceChildren(...picture.fields.map((value) => element("option", { value }, `${value} · ${describe(value).title}`)));
  }
  choice.value = picture.field;
  setText(byId("about"), `Merged by ${METHODS[picture.method] ?? picture.method} · cells of ${short(picture.cell)} m`);
  setText(byId("clock"), clock(picture.time));
  setText(byId("day"), `${day(picture.time)} UTC`);
  map.show(picture);
  if (status) showSide(status, picture);
}

function showReading(reading) {
  byId("probe").hidden = !reading;
  bar.point(reading?.value ?? NaN);
  if (!reading) return;
  const { field, step } = map.picture;
  const digits = Math.min(Math.max(-Math.round(Math.log10(step)), 0), 3);
  setText(byId("value"), reading.status ?? `${fixed(reading.value, digits)} ${describe(field).units}`);
  const angle = (value, ways) => `${fixed(Math.abs(value), 3)}°${ways[Number(value < 0)]}`;
  setText(byId("place"), `${angle(reading.latitude, "NS")} ${angle(reading.longitude, "EW")}`);
}

function showStatus({ hub, fault, sites, radars, motion_m_s: motion, mosaics_published: published }) {
  setText(byId("name"), hub);
  document.title = `${hub} · xpoldaq hub`;
  const up = new Set(sites.filter(({ connected }) => connected).map(({ site }) => site));
  const merged = radars.filter(({ state, site }) => state === "merged" && up.has(site)).length;
  const expected = radars.length + sites.filter(({ site }) => !radars.some((radar) => radar.site === site)).length;
  setText(byId("count"), `${merged} of ${expected}`);
  const heading = motion && POINTS[(Math.round(Math.atan2(...motion) / (Math.PI / 4)) + 8) % 8];
  setText(byId("motion"), motion ? `${fixed(Math.hypot(...motion))} m/s to the ${heading}` : "–");
  if (fault && !published && up.size) showState("Waiting", "warn", "The first mosaic comes once a radar has ended a sweep.");
  else if (fault) showState("No radars", "bad", sentence(fault));
  else if (merged < expected) showState("Radars missing", "warn");
  else showState("Live", "good");
  showSide(status, map.picture);
}

function showState(word, tone, alarm = "", offline = false) {
  setText(byId("state"), word);
  byId("state").className = `pill ${tone}`;
  setText(byId("alarm"), alarm);
  Object.assign(byId("alarm"), { className: `notice ${tone}`, hidden: !alarm });
  document.body.classList.toggle("offline", offline);
  document.body.classList.toggle("stale", offline);
}
