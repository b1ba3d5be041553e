// The controls for one value in a form. A value that nobody touches is sent back as it came.

import { Choices } from "./choices.js";
import { element } from "./dom.js";
import { debounced, fetchJson } from "./gateway.js";
import { select } from "./operands.js";

const XSD = "http://www.w3.org/2001/XMLSchema#";
const PRECISIONS = {
  [`${XSD}gYear`]: [/^-?\d{4,}$/, "1687"],
  [`${XSD}gYearMonth`]: [/^-?\d{4,}-\d\d$/, "1687-07"],
  [`${XSD}date`]: [/^-?\d{4,}-\d\d-\d\d$/, "1687-07-05"],
};

const isSame = (a, b) => (a.iri || "") === (b.iri || "") && (a.text ?? null) === (b.text ?? null) && (a.language || "") === (b.language || "");

export function emptyItem(kind) {
  return { isNew: true, kind, text: kind.type === "literal" ? "" : null, datatype: kind.datatype ?? "" };
}

export const isEmpty = (item) => Boolean(item.isNew && !(item.node || item.text || item.iri || item.label));

/** Finds an item's kind among those of its row, or makes one for a stored value that fits none. */
export function kindOf(item, row) {
  // A restored draft holds copies of the row's kinds.
  item.kind &&= row.kinds.find((kind) => kind === item.kind || JSON.stringify(kind) === JSON.stringify(item.kind)) ?? item.kind;
  const fits = (kind) => {
    if (kind.type === "choice") return kind.choices.some((choice) => isSame(choice, item));
    if (item.text == null) return kind.type !== "literal";
    return item.language ? kind.type === "literal" && kind.language !== "never" : kind.datatype === item.datatype;
  };
  const name = (item.datatype ?? "").split(/[#/]/).at(-1);
  const own = item.text == null ? { type: "link", label: "Link" } : { type: "literal", label: name, datatype: item.datatype, language: item.language ? "optional" : "never" };
  return (item.kind ??= row.kinds.find(fits) ?? own);
}

/** Builds an item's controls. `replaceItem` replaces the item's content and redraws it. */
export function control(item, row, form, replaceItem) {
  const kind = kindOf(item, row);
  const offered = [...new Set([...row.kinds.filter((each) => !each.is_own), kind])];
  const switchTo = (next) => replaceItem({ ...emptyItem(next), text: next.type === "literal" ? (item.text ?? "") : null });
  const options = offered.map(({ label }, index) => [String(index), label]);
  const switcher = select(`Kind of ${row.label}`, options, String(offered.indexOf(kind)), (index) => switchTo(offered[index]));
  const main = element("div", { class: "main" });
  const parts = [main];
  if (kind.type === "choice") main.append(choice(item, row, form));
  else if (kind.type !== "literal") main.append(...lookUp(item, row, form, replaceItem));
  else {
    main.append(text(item, row, form, (next) => (switcher.value = String(offered.indexOf(next)))));
    if (kind.language !== "never") parts.push(language(item, row, form));
  }
  return offered.length > 1 ? [...parts, switcher] : parts;
}

function text(item, row, form, switched) {
  const isLong = row.is_long || /[\r\n]/.test(item.text);
  const placeholder = PRECISIONS[item.datatype]?.[1];
  const field = element(isLong ? "textarea" : "input", { "aria-label": row.label, placeholder, dir: "auto" });
  field.value = item.text;
  field.addEventListener("input", () => {
    Object.assign(item, { text: field.value, isNew: true });
    // A date's precision follows from how much of it is typed.
    const precise = PRECISIONS[item.datatype] && row.kinds.find((kind) => PRECISIONS[kind.datatype]?.[0].test(item.text));
    if (precise) switched(Object.assign(item, { kind: precise, datatype: precise.datatype }).kind);
    form.changed();
  });
  return field;
}

function language(item, row, form) {
  const field = element("input", { class: "language", "aria-label": `Language of ${row.label}`, placeholder: "lang.", value: item.language });
  field.addEventListener("input", () => {
    item.language = field.value.trim();
    form.changed();
  });
  return field;
}

function choice(item, row, form) {
  const { choices } = item.kind;
  const options = [["-1", ""], ...choices.map((each, index) => [String(index), each.label || each.text])];
  return select(row.label, options, String(choices.findIndex((each) => isSame(each, item))), (index) => {
    const { text = null, datatype = "", language = "", iri = "", label = "" } = choices[index] ?? {};
    Object.assign(item, { text, datatype, language, iri, label, isNew: true });
    form.changed();
  });
}

function lookUp(item, row, form, replaceItem) {
  const placeholder = item.kind.of_class ? `Find a ${item.kind.label.toLowerCase()}` : "Find a record, or give an IRI";
  const field = element("input", { role: "combobox", "aria-label": row.label, placeholder, value: item.label });
  const choices = new Choices(field, ({ iri, label }) => iri && replaceItem({ iri, label }));
  const suggest = debounced(async (isLatest) => {
    const found = await fetchJson("/curation/form/suggestions", { class: item.kind.of_class ?? "", q: field.value }).catch(() => []);
    const isOpen = isLatest() && document.activeElement === field && !item.iri;
    if (isOpen) choices.show(found.map((each) => ({ ...each, text: each.label })));
  });
  field.addEventListener("input", () => {
    const typed = field.value.trim();
    const [, prefix, local] = /^([\w-]+):(\S+)$/.exec(typed) ?? [];
    const iri = prefix && (Object.hasOwn(form.prefixes, prefix) && !local.startsWith("//") ? form.prefixes[prefix] + local : typed);
    Object.assign(item, { iri: iri ?? "", label: typed });
    choices.show([]);
    suggest();
    // A partly typed name is not validated yet.
    if (iri || !typed) form.changed();
    else form.typed();
  });
  field.addEventListener("click", suggest);
  field.addEventListener("change", form.changed);
  return [field, choices.list];
}
