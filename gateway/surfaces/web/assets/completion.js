// Autocompletes the ontology's names, the query's variables and the keywords, and declares missing prefixes.

import { Choices } from "./choices.js";
import { fetchJson } from "./gateway.js";
import { KEYWORDS, tokens } from "./highlighting.js";

const MAX_SUGGESTIONS = 10;

export function complete(editor) {
  const { field } = editor;
  const choices = new Choices(field, insert);
  let known = { names: {}, declarations: { simple: {}, complex: {} } };
  let loading, start, isInserting;
  editor.frame.append(choices.list);

  function load() {
    loading ??= fetchJson("/console/names").then((found) => (known = found), () => (loading = null));
    return loading;
  }

  async function offer(isAsked) {
    await load();
    const before = field.value.slice(0, field.selectionStart);
    const typed = /[?$]?[\p{L}\p{N}_:-]*$/u.exec(before.slice(-200))[0];
    const [, kind] = [...tokens(before)].findLast(([text]) => text) ?? [];
    const isInText = ["comment", "string", "number"].includes(kind) || /(<\S*|PREFIX\s+\S*)$/i.test(before);
    const isWanted = isAsked || (typed.length > 1 && !isInText);
    start = before.length - typed.length;
    choices.show(isWanted && document.activeElement === field ? candidates(typed) : []);
    const { left, top } = editor.corner(start);
    const room = editor.frame.clientWidth - choices.list.offsetWidth;
    Object.assign(choices.list.style, { left: `${Math.max(Math.min(left, room), 0)}px`, top: `${top}px` });
  }

  function candidates(typed) {
    const elsewhere = field.value.slice(0, start) + field.value.slice(field.selectionStart);
    const variables = [...tokens(elsewhere)].filter(([, kind]) => kind === "variable");
    const all = new Map([
      ...(/^[?$]/.test(typed) ? variables.map(([text]) => [text, ""]) : []),
      ...KEYWORDS.map((word) => [word, ""]),
      ...Object.entries(known.names),
    ]);
    if (all.has(typed)) return [];
    const [whole, local] = [typed.toLowerCase(), typed.toLowerCase().split(":").at(-1)];
    const prefix = whole.slice(0, whole.length - local.length);
    const rank = ([name, label]) => {
      const lower = name.toLowerCase();
      if (lower.startsWith(whole) || lower.includes(`:${whole}`)) return 1;
      const isName = label && lower.startsWith(prefix);
      return isName && `${lower.slice(prefix.length)} ${label.toLowerCase()}`.includes(local) ? 2 : 0;
    };
    const found = [...all].filter(rank).sort((a, b) => rank(a) - rank(b) || a[0].localeCompare(b[0]));
    return found.slice(0, MAX_SUGGESTIONS).map(([text, note]) => ({ text, note }));
  }

  function insert({ text }) {
    const prefix = /^([\w-]+):/.exec(text)?.[1];
    const schema = /knora-api:\s*<[^>]*knora-api\/v2#>/.test(field.value) ? "complex" : "simple";
    const declaration = known.declarations[schema][prefix];
    let end = field.selectionStart;
    isInserting = true;
    if (declaration && !new RegExp(`PREFIX\\s+${prefix}:`, "i").test(field.value)) {
      editor.replace(0, 0, `${declaration}\n`);
      [start, end] = [start, end].map((offset) => offset + declaration.length + 1);
    }
    editor.replace(start, end, text);
    isInserting = false;
  }

  field.addEventListener("focus", load);
  field.addEventListener("input", () => isInserting || offer(false));
  field.addEventListener("pointerdown", () => choices.show([]));
  field.addEventListener("keydown", (event) => {
    if (["ArrowLeft", "ArrowRight", "Home", "End"].includes(event.key)) choices.show([]);
    if (event.ctrlKey && event.code === "Space") {
      event.preventDefault();
      offer(true);
    }
  });
}
