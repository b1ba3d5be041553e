// Rows of property, operator and value, and the rows on a linked resource below them.

import { element } from "./dom.js";
import { ask } from "./gateway.js";
import { needsValue, operand, select } from "./operands.js";

const DEEPEST = 3;
const known = new Map();

/** The properties at the end of a path from a class. */
export function fieldsAt(place) {
  const key = JSON.stringify(place);
  if (!known.has(key)) {
    known.set(key, ask("/builder/fields", place));
    known.get(key).catch(() => known.delete(key));
  }
  return known.get(key);
}

/** Without the rows that still lack a value. */
export function finished(criteria) {
  return criteria
    .filter((each) => !needsValue(each) || each.value?.trim())
    .map((each) => ({ ...each, criteria: each.operator === "meets criteria" ? finished(each.criteria) : [] }));
}

/** The first name that was typed, but stands for no resource yet. */
export const unresolved = (criteria) =>
  criteria
    .map((each) => (each.operator === "meets criteria" ? unresolved(each.criteria) : needsValue(each) && !each.value && each.label))
    .find(Boolean);

export const count = (criteria) =>
  criteria.reduce((sum, each) => sum + 1 + (each.operator === "meets criteria" ? count(each.criteria) : 0), 0);

/** Edits `criteria` in place. `events` has `changed` and `failed`. */
export async function rows(criteria, place, events) {
  const fields = await fieldsAt(place);
  const list = element("ul", { class: "criteria" });
  const adder = element("button", { type: "button", class: "quiet", onclick: add }, place.path ? "Add a criterion on it" : "Add a criterion");

  function show(criterion) {
    const remove = () => {
      criteria.splice(criteria.indexOf(criterion), 1);
      item.remove();
      adder.focus();
      events.changed();
    };
    const item = list.appendChild(row(criterion, fields, place, remove, events));
    return item;
  }

  function add() {
    criteria.push(fresh(fields.at(-1)));
    show(criteria.at(-1)).querySelector("select").focus();
    events.changed();
  }

  criteria.forEach(show);
  return [list, adder];
}

function fresh({ name, kind, operators, in_texts }) {
  return { property: name, kind, operator: operators[0], value: "", label: "", in_texts, criteria: [] };
}

function row(criterion, fields, place, remove, events) {
  const [value, inner] = ["operand", "inner"].map((name) => element("div", { class: name }));
  const onward = () => ({ ...place, path: `${place.path} ${criterion.property}`.trim() });
  // A shared link may name a property that this reader's sample lacks.
  const own = { name: criterion.property, label: criterion.property, kind: criterion.kind, operators: [criterion.operator] };
  const offered = fields.some(({ name }) => name === own.name) ? fields : [...fields, own];
  const field = (name) => offered.find((each) => each.name === name);
  let operator = element("select");

  function showOperators() {
    const isDeep = onward().path.split(" ").length > DEEPEST;
    const names = field(criterion.property).operators.filter((name) => !(isDeep && name === "meets criteria"));
    if (!names.includes(criterion.operator)) criterion.operator = names[0];
    const made = select("Operator", names.map((name) => [name, name]), criterion.operator, (name) => {
      criterion.operator = name;
      showValue();
      events.changed();
    });
    operator.replaceWith((operator = made));
    showValue();
  }

  function showValue() {
    value.replaceChildren(...operand(criterion, onward(), events.changed));
    inner.replaceChildren();
    const wanted = (criterion.criteria ??= []);
    if (criterion.operator !== "meets criteria") return;
    const isStill = () => criterion.criteria === wanted && criterion.operator === "meets criteria";
    rows(wanted, onward(), events).then((made) => isStill() && inner.replaceChildren(...made), events.failed);
  }

  const property = select("Property", offered.map(({ name, label }) => [name, label]), criterion.property, (name) => {
    Object.assign(criterion, fresh(field(name)));
    showOperators();
    events.changed();
  });
  const remover = element("button", { type: "button", class: "quiet", "aria-label": "Remove this criterion", onclick: remove }, "×");
  const item = element("li", { class: "criterion" }, element("div", { class: "parts" }, property, operator, value, remover), inner);
  showOperators();
  return item;
}
