// The settings tab: those that differ from their defaults, or all, or those that a search finds.

import { element, setFacts } from "./dom.js";

const written = (value) => (value === null ? "unset" : typeof value === "string" ? value || '""' : JSON.stringify(value).replace(/("(?:[^"\\]|\\.)*")|([,:])/g, (_, text, mark) => text ?? `${mark} `));

export class Settings {
  constructor() {
    [this.search, this.defaults, this.node] = ["search", "defaults", "sections"].map((id) => document.getElementById(id));
    this.search.oninput = () => this.#draw();
    this.defaults.onclick = () => {
      this.all = !this.all;
      this.defaults.setAttribute("aria-pressed", this.all);
      this.#draw();
    };
  }

  receive(settings) {
    this.settings = settings;
    this.#draw();
  }

  #draw() {
    if (!this.settings) return;
    const { sections, given, version } = this.settings;
    const wanted = this.search.value.trim().toLowerCase();
    const parts = Object.entries(sections).flatMap(([section, values]) => {
      const rows = Object.entries(values)
        .map(([key, value]) => [key, written(value), given.includes(`${section}.${key}`) ? "" : "default"])
        .filter(([key, text, usual]) => (wanted ? `${section}.${key} ${text}`.toLowerCase().includes(wanted) : this.all || !usual));
      const list = element("dl", { class: "facts" });
      setFacts(list, rows);
      return rows.length ? [element("h2", { class: "label" }, section), list] : [];
    });
    const note = wanted && !parts.length ? "No setting matches." : wanted || this.all ? "Defaults are grey." : "All else is at its default.";
    this.node.replaceChildren(...parts, element("p", { class: "faint" }, `${note} This page can change nothing. xpoldaq ${version}.`));
  }
}
