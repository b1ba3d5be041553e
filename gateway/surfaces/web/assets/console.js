// The console works as a plain form. This adds the editor, validation while typing, and copy buttons.

import { complete } from "./completion.js";
import { byId, element } from "./dom.js";
import { Editor } from "./editor.js";
import { debounced, fetchJson } from "./gateway.js";
import { highlight } from "./highlighting.js";

const editor = new Editor(byId("editor"));
complete(editor);
byId("keys").hidden = false;
document.querySelectorAll("[data-language]").forEach((block) => highlight(block));

editor.field.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) byId("console").requestSubmit();
});

const check = debounced(async (isLatest) => {
  const body = editor.field.value;
  const checked = body.trim() ? fetchJson("/console/check", {}, { method: "POST", body }) : null;
  const problem = await checked?.then(() => null, (thrown) => thrown);
  if (!isLatest()) return;
  const detail = problem?.detail.replace(/^line/, "Line");
  byId("fault").replaceChildren(...(problem ? [element("strong", {}, detail), ` ${problem.hint}`] : []));
  editor.mark(problem?.line, problem?.column);
}, 600);
editor.field.addEventListener("input", check);
if (editor.field.value !== editor.field.defaultValue) check(); // Typed before this script loaded.

for (const button of document.querySelectorAll("[data-copies]")) {
  const [source, label] = [byId(button.dataset.copies), button.textContent];
  button.hidden = false;
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(source.textContent);
      button.textContent = byId("copied").textContent = "Copied";
      setTimeout(() => ([button.textContent, byId("copied").textContent] = [label, ""]), 1500);
    } catch {
      // Without TLS there is no clipboard, so select the text for the user to copy.
      byId("sharing").open = true;
      getSelection().selectAllChildren(source);
      source.scrollIntoView({ block: "center" });
    }
  });
}
