// The input controls for a criterion's value, which depend on the value's kind.

import { Choices } from "./choices.js";
import { element } from "./dom.js";
import { debounced, fetchJson } from "./gateway.js";

const CALENDARS = { GREGORIAN: "Gregorian", JULIAN: "Julian", ISLAMIC: "Islamic" };
const INPUTS = {
  date: { placeholder: "1742-06-07", title: "A year, a month, a day or a span: 1742, 1742-06, 44 BC, 1700/1750" },
  integer: { inputmode: "numeric" },
  decimal: { inputmode: "decimal" },
  "time stamp": { type: "datetime-local", title: "In UTC" },
  colour: { placeholder: "#ff3333" },
};

export const needsValue = ({ operator }) => !["exists", "is missing", "meets criteria"].includes(operator);

/** Builds a select element. `options` are pairs of value and text. */
export function select(label, options, value, choose) {
  const listed = options.map(([each, text]) => element("option", { value: each }, text));
  const made = element("select", { "aria-label": label, onchange: () => choose(made.value) }, ...listed);
  made.value = value;
  return made;
}

/** Builds the controls for a value. `place` has the class and the property path that lead to it. */
export function operand(criterion, place, changed) {
  const setter = (key) => (value) => {
    criterion[key] = value;
    changed();
  };
  if (!needsValue(criterion)) return [];
  if (criterion.kind === "boolean") {
    criterion.value ||= "true";
    return [select("Value", [["true", "yes"], ["false", "no"]], criterion.value, setter("value"))];
  }
  if (["link", "list"].includes(criterion.kind)) return lookUp(criterion, place, changed);
  const oninput = () => setter("value")(field.value);
  const field = element("input", { "aria-label": "Value", value: criterion.value, oninput, ...INPUTS[criterion.kind] });
  if (criterion.kind !== "date") return [field];
  return [field, select("Calendar", Object.entries(CALENDARS), criterion.calendar ?? "GREGORIAN", setter("calendar"))];
}

function lookUp(criterion, place, changed) {
  const value = criterion.label || criterion.value;
  const field = element("input", { role: "combobox", "aria-label": "Value", placeholder: "Type a name", autocomplete: "off", value });
  const choices = new Choices(field, pick);
  const candidates = () => fetchJson("/builder/suggestions", { ...place, kind: criterion.kind, q: field.value });

  function pick({ iri, label }) {
    if (!iri) return;
    Object.assign(criterion, { value: iri, label: (field.value = label) });
    changed();
  }

  const suggest = debounced(async (isLatest) => {
    const items = await candidates().then(
      (found) => (found.length ? found.map((each) => described(each, found)) : [{ text: "", note: field.value ? "Nothing has such a name." : "Type the beginning of a name." }]),
      (problem) => [{ text: "", note: problem.detail }],
    );
    if (isLatest() && document.activeElement === field && !criterion.value) choices.show(items);
  }, 150);
  field.addEventListener("focus", suggest);
  field.addEventListener("input", () => {
    const typed = field.value.trim();
    const isIri = /^(https?:\/\/|urn:)\S+$/.test(typed);
    Object.assign(criterion, { value: isIri ? typed : "", label: isIri ? "" : typed });
    choices.show([]);
    changed();
    suggest();
  });
  // If the typed name has only one match, choose it when the field loses the focus.
  field.addEventListener("blur", async () => {
    const typed = criterion.label;
    if (criterion.value || !typed) return;
    const found = await candidates().catch(() => []);
    const exact = found.filter(({ label }) => label.toLowerCase() === typed.toLowerCase());
    const [sole, ...others] = exact.length ? exact : found;
    if (sole && !others.length && criterion.label === typed) pick(sole);
  });
  return [field, choices.list];
}

/** Turns a suggestion into a list item, with its IRI as a note if another has the same label. */
function described(suggestion, all) {
  const hasNamesake = all.some((other) => other !== suggestion && other.label === suggestion.label);
  return { ...suggestion, text: suggestion.label, note: hasNamesake ? suggestion.iri : "" };
}
