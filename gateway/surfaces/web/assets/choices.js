// A list of suggestions under a field, for keyboard and pointer. The focus stays in the field.

import { element } from "./dom.js";

let made = 0;

export class Choices {
  /** `pick` gets the chosen one of the items, each of which has a `text` and perhaps a `note`. */
  constructor(field, pick) {
    Object.assign(this, { field, pick, items: [], active: 0 });
    const id = `choices-${++made}`;
    this.list = element("ul", { id, class: "choices", role: "listbox", "aria-label": "Suggestions" });
    this.list.addEventListener("pointerdown", (event) => event.preventDefault());
    field.setAttribute("aria-controls", id);
    field.setAttribute("aria-autocomplete", "list");
    field.addEventListener("keydown", (event) => this.#press(event));
    field.addEventListener("blur", () => this.show([]));
    this.show([]);
  }

  show(items) {
    this.items = items;
    const options = items.map((item, place) =>
      element(
        "li",
        { id: `${this.list.id}-${place}`, role: "option", onclick: () => this.#choose(place) },
        element("span", {}, item.text),
        element("small", {}, item.note ?? ""),
      ),
    );
    this.list.replaceChildren(...options);
    this.list.hidden = !items.length;
    if (this.field.getAttribute("role") === "combobox") {
      this.field.setAttribute("aria-expanded", String(!this.list.hidden));
    }
    this.#activate(0);
  }

  #activate(place) {
    this.active = place;
    const options = [...this.list.children];
    options.forEach((option, at) => option.setAttribute("aria-selected", String(at === place)));
    if (options[place]) this.field.setAttribute("aria-activedescendant", options[place].id);
    else this.field.removeAttribute("aria-activedescendant");
  }

  #choose(place) {
    const item = this.items[place];
    this.show([]);
    this.pick(item);
  }

  #press(event) {
    const count = this.items.length;
    if (!count || event.ctrlKey || event.metaKey || event.isComposing) return;
    const step = { ArrowDown: 1, ArrowUp: count - 1 }[event.key];
    if (step !== undefined) {
      this.#activate((this.active + step) % count);
      this.list.children[this.active].scrollIntoView({ block: "nearest" });
    } else if (event.key === "Enter") this.#choose(this.active);
    else if (event.key === "Escape") this.show([]);
    else return;
    event.preventDefault();
  }
}
