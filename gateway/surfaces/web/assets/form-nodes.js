// The rows of one record in a form, and the records nested in them.

import { element } from "./dom.js";
import { control, emptyItem, isEmpty, kindOf } from "./form-controls.js";
import { recordVisibility, seenOf, showVisibility, visibilityControl } from "./form-visibility.js";
import { debounced, fetchJson } from "./gateway.js";

let made = 0;

export const button = (text, onclick, label) => element("button", { type: "button", class: "quiet", "aria-label": label, onclick }, text);
const focusIn = (part) => part?.querySelector("input, textarea, select, button")?.focus();

/** Builds the view of a record. `reuse` replaces a new record with an existing one. */
export function nodeView(node, form, reuse) {
  node.key = `node-${++made}`;
  const hints = element("div", { class: "similar", role: "status" });
  const findSimilar = debounced(async (isLatest) => {
    const found = await form.similar(node).catch(() => []);
    if (isLatest()) hints.replaceChildren(...(found.length ? [similarView(found, reuse)] : []));
  }, 600);
  const own = {
    ...form,
    record: node.is_nameless ? form.record : node,
    changed() {
      form.changed();
      if (!node.iri && !node.is_nameless) findSimilar();
    },
  };
  const rows = element("div", {}, ...node.rows.filter((row) => !row.is_hidden).map((row) => rowView(row, node, own)));
  return element("div", {}, node.is_nameless ? "" : recordVisibility(node, own), rows, hints, propertyAdder(node, rows, own));
}

function similarView(found, reuse) {
  const entry = (each) =>
    element("li", {}, element("a", { href: each.url, target: "_blank" }, each.label), reuse ? button("Use this one", () => reuse(each)) : "");
  return element("div", { class: "notice" }, "This may exist already:", element("ul", {}, ...found.map(entry)));
}

function propertyAdder(node, rows, form) {
  const name = element("input", { "aria-label": "Property", placeholder: "schema:description, or an IRI" });
  const fault = element("p", { class: "fault" });
  function add() {
    const typed = name.value.trim();
    const [, prefix, local] = /^([\w-]+):(?!\/\/)(\S+)$/.exec(typed) ?? [];
    const isIri = /^(https?:\/\/|urn:)[^\s<>"{}|^`\\]+$/.test(typed);
    const property = isIri ? typed : Object.hasOwn(form.prefixes, prefix ?? "") && form.prefixes[prefix] + local;
    fault.textContent = property ? "" : "Give an IRI, or a name with a known prefix such as dcterms:title.";
    if (!property) return;
    const row = { property, label: typed, least: 0, most: null, kinds: form.kinds, items: [], seen_if_new: node.rows.find((each) => each.property === property)?.seen_if_new };
    node.rows.push(row);
    focusIn(rows.appendChild(rowView(row, node, form)));
    name.value = "";
  }
  name.addEventListener("keydown", (event) => event.key === "Enter" && (event.preventDefault(), add()));
  const controls = element("div", { class: "controls" }, element("div", { class: "main" }, name), button("Add", add, "Add the property"));
  return element("details", { class: "more-properties" }, element("summary", {}, "Another property"), controls, fault);
}

function rowView(row, node, outer) {
  const id = `row-${++made}`;
  const [list, adders] = [element("ol", { class: "items" }), element("div", { class: "adders" })];
  const fault = element("p", { class: "fault", id: `${id}-fault`, "aria-live": "polite" });
  let isTouched = false;
  const form = {
    ...outer,
    changed() {
      isTouched = true;
      showAdders();
      outer.changed();
    },
  };

  const another = button("+ Add", () => focusIn(add(emptyItem(plain[0]))), `Add ${row.label}`);

  /** Shows the add buttons while the row has room. An empty field does not count, since a new record replaces it. */
  function showAdders() {
    const isFull = (items) => row.most != null && items.length >= row.most;
    adders.hidden = isFull(row.items.filter((item) => item.node || item.iri || item.text));
    another.hidden = isFull(row.items) || row.items.some(isEmpty);
  }

  function add(item) {
    row.items.push(item);
    showAdders();
    return list.appendChild(itemView(item, row, form, adders));
  }

  for (const item of row.items.splice(0)) add(item);
  const plain = row.kinds.filter((kind) => !kind.is_own);
  if (!row.items.length && plain.length && (row.least || plain[0].type !== "record")) add(emptyItem(plain[0]));
  if (plain.length) adders.append(another);
  for (const kind of row.kinds.filter(({ type }) => type === "record")) {
    const make = async () => {
      const item = { node: await newNode(kind), isNew: true };
      // A record that is made for a hidden link starts out hidden too.
      if (!item.node.is_nameless && item.node.can_choose && !seenOf(item, row, form.record).in_public_graph) item.node.wish = "hidden";
      for (const blank of list.querySelectorAll(":scope > .item")) blank.dropIfEmpty();
      focusIn(add(item).querySelector(".nested"));
      form.changed();
    };
    adders.append(button(`+ New ${kind.label.toLowerCase()}`, () => make().catch(form.failed)));
  }

  const name = element("div", { class: "name", id }, row.label, row.least && row.label ? " *" : "");
  const body = element("div", {}, list, fault, adders, row.description ? element("small", {}, row.description) : "");
  const field = element("div", { class: "field", role: "group", "aria-labelledby": id }, name, body);
  field.concerns = ({ key, property }) => key === node.key && property === row.property;
  field.showFaults = (violations, showsAll) => {
    const own = showsAll || isTouched ? violations.filter(field.concerns) : [];
    fault.textContent = [...new Set(own.map(({ message }) => message))].join(" ");
    for (const item of list.children) item.showFaults(own, fault.id);
  };
  return field;
}

async function newNode({ shape, of_class, is_nameless, label }) {
  const node = shape || of_class || !is_nameless ? await fetchJson("/curation/form", { shape, class: of_class }) : { rows: [] };
  return { ...node, is_nameless, label };
}

function itemView(item, row, form, adders) {
  const view = element("li", { class: "item" });
  item.key = `item-${++made}`;
  const makeable = row.kinds.filter(({ type }) => type === "record");

  function remove() {
    row.items.splice(row.items.indexOf(item), 1);
    view.remove();
    form.changed();
  }

  function move(step, event) {
    const at = row.items.indexOf(item);
    if (!row.items[at + step]) return;
    row.items.splice(at + step, 0, ...row.items.splice(at, 1));
    if (step < 0) view.previousElementSibling.before(view);
    else view.nextElementSibling.after(view);
    event.currentTarget.focus();
    form.changed();
  }

  function replaceItem(content) {
    Object.assign(item, { text: null, datatype: "", language: "", iri: "", label: "", blank: "", node: null, kind: null }, content);
    show();
    focusIn(view);
    form.changed();
  }

  async function open() {
    const shape = makeable.length === 1 ? makeable[0].shape : "";
    item.node = await fetchJson("/curation/form", { iri: item.iri, shape });
    show();
    showVisibility();
    focusIn(view.querySelector(".nested"));
  }

  function show() {
    const title = item.label || (item.node?.is_nameless && !item.isNew ? item.node.label || row.label : `New ${item.node?.label?.toLowerCase()}`);
    const isShown = item.node || item.blank || item.is_fixed || (item.iri && kindOf(item, row).type !== "choice");
    const parts = isShown ? [element("div", { class: "main" }, element("span", { dir: "auto" }, item.text ?? title))] : control(item, row, form, replaceItem);
    const about = isShown ? (item.text ?? title) : row.label;
    if (item.iri && !item.node && makeable.length) parts.push(button("Edit", () => open().catch(form.failed), `Edit ${about}`));
    if (item.iri && item.node) parts.push(button("Discard edits", () => replaceItem({ iri: item.iri, label: item.label }), `Discard edits to ${about}`));
    parts.push(visibilityControl(item, row, form, about));
    if (row.ordered_by) parts.push(...[["↑", -1, "up"], ["↓", 1, "down"]].map(([sign, step, way]) => button(sign, (event) => move(step, event), `Move ${about} ${way}`)));
    if (!item.is_fixed) parts.push(button("×", () => (remove(), focusIn(adders)), `Remove ${about}`));
    const reuse = row.kinds.some((kind) => kind.is_own) ? null : ({ iri, label }) => replaceItem({ iri, label });
    const nested = item.node ? element("div", { class: "nested" }, nodeView(item.node, form, reuse)) : "";
    view.replaceChildren(element("div", { class: "controls" }, ...parts), nested);
  }

  view.dropIfEmpty = () => isEmpty(item) && remove();
  view.showFaults = (violations, describedBy) => {
    const field = view.querySelector(":scope > .controls > .main > :is(input, textarea, select)");
    const isWrong = violations.some(({ value }) => value === null || value === (item.text ?? (item.iri || item.label)));
    field?.setAttribute("aria-invalid", String(isWrong));
    field?.setAttribute("aria-describedby", describedBy);
  };
  show();
  return view;
}
