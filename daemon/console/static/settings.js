// The settings tab: all, or those that differ from their defaults, or those that a search finds.

import { element, setFacts } from "./dom.js";

const written = (value) =>
  value === null
    ? "unset"
    : typeof value === "string"
      ? value || '""'
      : JSON.stringify(value).replace(/("(?:[^"\\]|\\.)*")|([,:])/g, (_, text, mark) => text ?? `${mark} `);

export class Settings {
  constructor() {
    [this.search, this.changed, this.node] = ["search", "changed", "sections"].map((id) => document.getElementById(id));
    this.search.oninput = () => this.#draw();
    this.changed.onclick = () => {
      this.changedOnly = !this.changedOnly;
      this.changed.setAttribute("aria-pressed", this.changedOnly);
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
        .filter(
          ([key, text, usual]) =>
            `${section}.${key} ${text}`.toLowerCase().includes(wanted) && !(usual && this.changedOnly),
        );
      const list = element("dl", { class: "facts" });
      setFacts(list, rows);
      return rows.length ? [element("h2", { class: "label" }, section), list] : [];
    });
    const note = parts.length ? "Defaults are grey." : "No setting matches.";
    this.node.replaceChildren(
      ...parts,
      element("p", { class: "faint" }, `${note} This page can change nothing. xpoldaq ${version}.`),
    );
  }
}
