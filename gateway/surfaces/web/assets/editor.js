// The query editor: a native textarea over a highlighted copy of its text.

import { element } from "./dom.js";
import { coloured, tokens } from "./highlighting.js";

export class Editor {
  constructor(frame) {
    this.frame = frame;
    this.field = frame.querySelector("textarea");
    this.copy = element("pre", { "aria-hidden": "true" });
    this.field.before(this.copy);
    this.field.addEventListener("input", () => this.#paint());
    // After Back, the browser may put an edited text back without an input event.
    addEventListener("pageshow", () => setTimeout(() => this.copy.textContent === this.field.value.replaceAll("\n", "") || this.#paint()));
    this.#paint();
    this.mark(Number(frame.dataset.line));
  }

  mark(number) {
    [...this.copy.children].forEach((line, at) => line.classList.toggle("wrong", at + 1 === number));
    this.field.setAttribute("aria-invalid", String(Boolean(number)));
  }

  /** Replaces a range of the text, and keeps the undo history if the browser allows that. */
  replace(start, end, text) {
    this.field.focus();
    this.field.setSelectionRange(start, end);
    if (!document.execCommand("insertText", false, text)) {
      this.field.setRangeText(text, start, end, "end");
      this.field.dispatchEvent(new Event("input"));
    }
  }

  /** Returns the position of the lower left corner of the character at an offset, relative to the frame. */
  corner(offset) {
    const before = this.field.value.slice(0, offset).split("\n");
    const line = this.copy.children[before.length - 1];
    const texts = document.createTreeWalker(line, NodeFilter.SHOW_TEXT);
    let [column, box] = [before.at(-1).length, line.getBoundingClientRect()];
    while (texts.nextNode() && column >= texts.currentNode.length) column -= texts.currentNode.length;
    if (column < texts.currentNode.length && offset < this.field.value.length) {
      const range = new Range();
      range.setStart(texts.currentNode, column);
      range.setEnd(texts.currentNode, column + 1);
      box = range.getBoundingClientRect();
    }
    const frame = this.frame.getBoundingClientRect();
    return { left: box.left - frame.left, top: box.bottom - frame.top };
  }

  #paint() {
    const lines = new DocumentFragment();
    const begin = () => lines.appendChild(element("span", { class: "line" }));
    let line = begin();
    for (const [text, kind] of tokens(this.field.value)) {
      text.split("\n").forEach((part, at) => {
        if (at) line = begin();
        if (part) line.append(coloured(part, kind));
      });
    }
    this.copy.replaceChildren(lines);
  }
}
