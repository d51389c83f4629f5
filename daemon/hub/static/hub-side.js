// The radars, the bias between them, and the counts.

import { element, sentence, setFacts, setText } from "./dom.js";
import { clock, count, duration, fixed } from "./numbers.js";

const STATES = { merged: ["Merged", "good"], waiting: ["Waiting", "warn"], silent: ["Silent", "bad"] };
const MOST_IN_A_TABLE = 6;
const MOST_IN_A_LIST = 20;
const byId = (id) => document.getElementById(id);
const signed = (value, digits) => (Number(value.toFixed(digits)) > 0 ? "+" : "") + fixed(value, digits);
const toneOf = (bias) => (Math.abs(bias) >= 2 ? "bad" : Math.abs(bias) >= 1 ? "warn" : "");

export function showSide(status, picture) {
  showRadars(status);
  showPairs(status);
  const share = (name) => picture && `${fixed(100 * picture.shares[name], 1)}%`;
  setFacts(byId("facts"), [
    ["Every", duration(status.period_s)],
    ["Published", count(status.mosaics_published)],
    ["Missed", count(status.mosaics_missed), status.mosaics_missed && "warn"],
    ["Archived", status.mosaics_archived === null ? "off" : count(status.mosaics_archived)],
    ["Not archived", status.mosaics_not_archived || null, "bad"],
    ["Cells with echo", share("echo")],
    ["Cells unseen", share("unseen")],
  ]);
  byId("archive").hidden = !status.archive_trouble;
  setText(byId("archive"), sentence(status.archive_trouble));
}

function showRadars({ radars, sites }) {
  const linked = new Map(sites.map((site) => [site.site, site]));
  const cards = radars.map((radar) => {
    const site = linked.get(radar.site);
    const offset = radar.clock_offset_s;
    const facts = [
      ["Last sweep", radar.sweep_age_s === null ? "–" : `${duration(Math.max(radar.sweep_age_s, 0))} ago`],
      ["Clock", Math.abs(offset) < 90 ? `${signed(offset, 1)} s` : `${offset < 0 ? "−" : "+"}${duration(Math.abs(offset))}`, radar.retimed && "warn"],
      ["Bias", radar.bias_db === null ? "–" : `${signed(radar.bias_db, 1)} dB`, toneOf(radar.bias_db)],
      ["Rays missed", count(radar.rays_missed)],
    ];
    const state = site.connected ? STATES[radar.state] : ["No link", "bad"];
    return { name: radar.radar, site: radar.site, state, facts, trouble: site.trouble ?? radar.trouble };
  });
  for (const { site, connected, trouble } of sites) {
    if (radars.some((radar) => radar.site === site)) continue;
    cards.push({ name: site, site: "", state: connected ? STATES.waiting : ["No link", "bad"], facts: [], trouble });
  }
  const list = byId("radars");
  while (list.children.length > cards.length) list.lastChild.remove();
  while (list.children.length < cards.length) {
    const header = element("header", {}, element("h3"), element("span", { class: "faint" }), element("span"));
    list.append(element("li", {}, header, element("dl"), element("p")));
  }
  cards.forEach(({ name, site, state, facts, trouble }, index) => {
    const [header, figures, note] = list.children[index].children;
    [name, site, state[0]].forEach((text, part) => setText(header.children[part], text));
    header.lastChild.className = `pill ${state[1]}`;
    setFacts(figures, facts);
    setText(note, sentence(trouble));
  });
}

let shownPairs = "";

function showPairs({ pairs }) {
  if (shownPairs === (shownPairs = JSON.stringify(pairs))) return;
  const names = [...new Set(pairs.flatMap((pair) => pair.radars))].sort();
  const shown = !pairs.length
    ? [element("p", {}, "It shows once two radars see the same moderate rain.")]
    : names.length <= MOST_IN_A_TABLE
      ? [table(names, pairs)]
      : largest(pairs);
  byId("pairs").replaceChildren(...shown);
}

function table(names, pairs) {
  const cell = (row, column) => {
    const pair = pairs.find(({ radars }) => row !== column && radars.includes(row) && radars.includes(column));
    if (!pair) return element("td");
    const bias = pair.radars[0] === row ? pair.bias_db : -pair.bias_db;
    const title = `${row} minus ${column}, from ${count(pair.samples)} cells, last at ${clock(pair.time)} UTC`;
    return element("td", { class: toneOf(bias), title }, signed(bias, 1), element("small", {}, `± ${fixed(pair.standard_error_db, 1)}`));
  };
  const heading = (scope, name) => element("th", { scope, title: name }, name);
  return element(
    "table",
    {},
    element("caption", {}, "The row's reflectivity less the column's, in dB."),
    element("tr", {}, element("td"), ...names.map((name) => heading("col", name))),
    ...names.map((row) => element("tr", {}, heading("row", row), ...names.map((column) => cell(row, column)))),
  );
}

function largest(pairs) {
  const list = element("dl", { class: "facts" });
  const sorted = [...pairs].sort((a, b) => Math.abs(b.bias_db) - Math.abs(a.bias_db)).slice(0, MOST_IN_A_LIST);
  setFacts(list, sorted.map((pair) => [pair.radars.join(" − "), `${signed(pair.bias_db, 1)} ± ${fixed(pair.standard_error_db, 1)} dB`, toneOf(pair.bias_db)]));
  return pairs.length > sorted.length ? [list, element("p", {}, `The largest ${sorted.length} of ${pairs.length} pairs.`)] : [list];
}
