// A list of suggestions under a field, for keyboard and pointer. The focus stays in the field.

import { element } from "./dom.js";

let lastId = 0;

export class Choices {
  /** `pick` is called with the chosen item. An item has a `text` and an optional `note`. */
  constructor(field, pick) {
    Object.assign(this, { field, pick, items: [], active: 0 });
    const id = `choices-${++lastId}`;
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
    const options = items.map((item, index) =>
      element(
        "li",
        { id: `${this.list.id}-${index}`, role: "option", onclick: () => this.#choose(index) },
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

  #activate(index) {
    this.active = index;
    const options = [...this.list.children];
    options.forEach((option, at) => option.setAttribute("aria-selected", String(at === index)));
    if (options[index]) this.field.setAttribute("aria-activedescendant", options[index].id);
    else this.field.removeAttribute("aria-activedescendant");
  }

  #choose(index) {
    const item = this.items[index];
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
