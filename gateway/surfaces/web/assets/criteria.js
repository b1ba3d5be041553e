// The query builder's criteria: rows of property, operator and value, with nested rows for linked resources.

import { element } from "./dom.js";
import { fetchJson } from "./gateway.js";
import { needsValue, operand, select } from "./operands.js";

const MAX_DEPTH = 3;
const cache = new Map();

/** Fetches the properties at the end of a path from a class, once for each path. */
export function fieldsAt(place) {
  const key = JSON.stringify(place);
  if (!cache.has(key)) {
    cache.set(key, fetchJson("/builder/fields", place));
    cache.get(key).catch(() => cache.delete(key));
  }
  return cache.get(key);
}

/** Returns the criteria without those that still lack a value. */
export function finished(criteria) {
  return criteria
    .filter((each) => !needsValue(each) || each.value?.trim())
    .map((each) => ({ ...each, criteria: each.operator === "meets criteria" ? finished(each.criteria) : [] }));
}

/** Finds the first name that was typed but not yet resolved to a resource. */
export const unresolved = (criteria) =>
  criteria
    .map((each) => (each.operator === "meets criteria" ? unresolved(each.criteria) : needsValue(each) && !each.value && each.label))
    .find(Boolean);

export const count = (criteria) =>
  criteria.reduce((sum, each) => sum + 1 + (each.operator === "meets criteria" ? count(each.criteria) : 0), 0);

/** Builds the rows, which edit `criteria` in place. `events` has the callbacks `changed` and `failed`. */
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
    criteria.push(newCriterion(fields.at(-1)));
    show(criteria.at(-1)).querySelector("select").focus();
    events.changed();
  }

  criteria.forEach(show);
  return [list, adder];
}

function newCriterion({ name, kind, operators, in_texts }) {
  return { property: name, kind, operator: operators[0], value: "", label: "", in_texts, criteria: [] };
}

function row(criterion, fields, place, remove, events) {
  const [value, inner] = ["operand", "inner"].map((name) => element("div", { class: name }));
  const nextPlace = () => ({ ...place, path: `${place.path} ${criterion.property}`.trim() });
  // A shared link may name a property that this reader's sample lacks.
  const own = { name: criterion.property, label: criterion.property, kind: criterion.kind, operators: [criterion.operator] };
  const offered = fields.some(({ name }) => name === own.name) ? fields : [...fields, own];
  const field = (name) => offered.find((each) => each.name === name);
  let operator = element("select");

  function showOperators() {
    const isDeep = nextPlace().path.split(" ").length > MAX_DEPTH;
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
    value.replaceChildren(...operand(criterion, nextPlace(), events.changed));
    inner.replaceChildren();
    const wanted = (criterion.criteria ??= []);
    if (criterion.operator !== "meets criteria") return;
    const isCurrent = () => criterion.criteria === wanted && criterion.operator === "meets criteria";
    rows(wanted, nextPlace(), events).then((made) => isCurrent() && inner.replaceChildren(...made), events.failed);
  }

  const property = select("Property", offered.map(({ name, label }) => [name, label]), criterion.property, (name) => {
    Object.assign(criterion, newCriterion(field(name)));
    showOperators();
    events.changed();
  });
  const remover = element("button", { type: "button", class: "quiet", "aria-label": "Remove this criterion", onclick: remove }, "×");
  const item = element("li", { class: "criterion" }, element("div", { class: "parts" }, property, operator, value, remover), inner);
  showOperators();
  return item;
}
