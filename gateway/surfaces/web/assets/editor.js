// The query editor: a native textarea over a highlighted copy of its text.

import { element } from "./dom.js";
import { coloured, tokens } from "./highlighting.js";

/** Returns the range of the character at an offset in a line, or null if the line ends before it. */
function rangeAt(line, offset, length = 1) {
  const texts = document.createTreeWalker(line, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const text = texts.currentNode;
    if (offset < text.length) {
      const range = new Range();
      range.setStart(text, offset);
      range.setEnd(text, Math.min(offset + length, text.length));
      return range;
    }
    offset -= text.length;
  }
  return null;
}

export class Editor {
  constructor(frame) {
    this.frame = frame;
    this.field = frame.querySelector("textarea");
    this.copy = element("pre", { "aria-hidden": "true" });
    this.field.before(this.copy);
    this.field.addEventListener("input", () => this.#paint());
    // After Back, the browser may put an edited text back without an input event.
    addEventListener("pageshow", () => setTimeout(() => this.copy.textContent === this.field.value.replaceAll("\n", "") || this.#paint()));
    this.mark(Number(frame.dataset.line), Number(frame.dataset.column));
  }

  /** Marks an error's line, and the character at its column. Both count from 1, and without them no mark is left. */
  mark(number, column) {
    this.#paint();
    this.field.setAttribute("aria-invalid", String(Boolean(number)));
    const line = this.copy.children[number - 1];
    if (!line) return;
    line.classList.add("wrong");
    const characters = [...line.textContent]; // The gateway counts code points.
    const range = rangeAt(line, characters.slice(0, column - 1).join("").length, characters[column - 1]?.length);
    const marker = element("span", { class: "at" });
    if (range) range.surroundContents(marker);
    else line.append(marker);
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
    const box = (rangeAt(line, before.at(-1).length) ?? line).getBoundingClientRect();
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
