// The console: joining the link, the user's choices and the parts of the page.

import { showBeam, showState, stateOf } from "./banner.js";
import { loadTables } from "./colours.js";
import { Fields } from "./fields.js";
import { Health } from "./health.js";
import { Link } from "./link.js";
import { ZOOM_STEP } from "./panzoom.js";
import { Probe } from "./probe.js";
import { Settings } from "./settings.js";
import { Stage } from "./stage.js";
import { State } from "./state.js";
import { makeViews } from "./views.js";

// Numbers that follow the beam change no faster than they can be read.
const READING_MS = 330;
// Drawing takes no more than this share of the time, so that a slow computer still answers its user.
const DRAWING_SHARE = 0.25;
// While the service has more of the picture to send, taking it in comes before drawing it.
const FILLING_MS = 400;

const part = (id) => document.getElementById(id);
const fields = new Fields(await loadTables());
const views = makeViews();
const state = new State(views);
const stage = new Stage(part("panels"), state, fields, { changed, redraw });
const [health, settings] = [new Health(), new Settings()];
const probe = new Probe(fields, { ask: (detail) => link.socket.send({ detail }), pin: (point) => stage.pin(point) });
const link = new Link(views, heard);
let [frame, timer, restUntil, filling] = [0, 0, 0, false];
let [followed, followedAt, probeIsDue] = [null, 0, true];

function heard(type, message) {
  if (type === "settings") settings.receive(message);
  if (type === "health") {
    if (message.ray) fields.update(message.ray);
    health.receive(message);
  }
  if (type === "detail" || type === "opened") probe.receive(message ?? null);
  if (type !== "rays") probeIsDue = true;
  if (fields.names.length) link.want(shownFields());
  if (type === "rays") filling = message.more;
  timer ||= setTimeout(drawSoon, filling ? FILLING_MS : restUntil - performance.now());
}

function changed() {
  state.save();
  redraw();
}

function redraw() {
  probeIsDue = true;
  drawSoon();
}

function drawSoon() {
  frame ||= requestAnimationFrame(() => {
    clearTimeout(timer);
    frame = timer = 0;
    const start = performance.now();
    draw();
    restUntil = start + Math.min((performance.now() - start) / DRAWING_SHARE, 500);
  });
}

function shownFields() {
  return fields.choose(state.fields, state.panels ?? (innerWidth < 620 || innerHeight < 480 ? 1 : 4));
}

function draw() {
  const view = views[state.view === "auto" ? (link.kind ?? "ppi") : state.view];
  const names = shownFields();
  if (fields.names.length) link.want(names);
  const status = stateOf(link);
  showState(status, link.health);
  if (link.beam) showBeam(link.beam);
  showChoices(view, names);

  stage.arrange(view, names);
  const scales = names.map((name) => fields.scale(name, state.spans.get(name), view.picture));
  const found = stage.probe();
  const sweeping = status.live && link.beam && (link.beam.kind ?? link.kind) === view.kind;
  stage.draw(scales, { beam: sweeping && link.beam, turning: link.turning, time: link.beam?.time, probe: found });

  const held =
    found.source === "beam" &&
    followed?.source === "beam" &&
    followed.ray?.kind === view.kind &&
    performance.now() - followedAt < READING_MS;
  if (!held && (found.ray !== followed?.ray || found.gate !== followed?.gate || found.source !== followed?.source)) {
    [followed, followedAt, probeIsDue] = [found, performance.now(), true];
  }
  if (probeIsDue && state.tab === "probe")
    probe.draw(view, followed, names, scales, link.settings?.sections.spectra.enabled ?? true);
  probeIsDue = false;
}

function showChoices(view, names) {
  for (const [id, chosen] of [
    ["views", state.view],
    ["counts", names.length],
    ["tabs", state.tab],
  ]) {
    for (const button of part(id).children) {
      const pressed = String(button.value === String(chosen));
      if (button.getAttribute("aria-pressed") !== pressed) button.setAttribute("aria-pressed", pressed);
    }
  }
  for (const button of part("views").children) button.classList.toggle("shown", button.value === view.kind);
  for (const { value } of part("tabs").children) {
    if (part(value).hidden === (value !== state.tab)) continue;
    part(value).hidden = value !== state.tab;
    health.draw();
  }
}

function onPress(id, act) {
  for (const button of part(id).children) {
    button.onclick = () => {
      act(button.value);
      changed();
    };
  }
}

onPress("views", (view) => (state.view = view));
onPress("counts", (panels) => (state.panels = Number(panels)));
onPress("tabs", (tab) => (state.tab = tab));
onPress("zooms", (way) => {
  const { viewport, kind } = stage.view;
  const pin = state.pins[kind];
  if (way === "fit") viewport.reset();
  else viewport.zoomBy(way === "in" ? ZOOM_STEP : 1 / ZOOM_STEP, pin ? viewport.toScreen(...pin) : viewport.middle);
});
addEventListener("hashchange", () => {
  state.read();
  redraw();
});
// The age of the picture grows while nothing comes. A hidden tab draws nothing, but its title still tells.
setInterval(() => {
  showState(stateOf(link), link.health);
  drawSoon();
}, 1000);
redraw();
