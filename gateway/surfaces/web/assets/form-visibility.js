// Shows which values the public sees, and lets a curator change that.
//
// An item's `seen` is its stored visibility, `previewed` is the gateway's forecast for a save, and `wish`
// is the curator's choice. A record's `wish` is the default for its items.

import { element } from "./dom.js";
import { isEmpty } from "./form-controls.js";

const PUBLIC = { in_public_graph: true, hidden_because: "" };

export function seenOf(item, row, record) {
  const seen = item.previewed ?? item.seen ?? row.seen_if_new ?? PUBLIC;
  const wish = item.wish ?? record.wish;
  return wish ? { ...seen, in_public_graph: wish === "public" } : seen;
}

const isPublic = (seen) => seen.in_public_graph && !seen.hidden_because;

/** Lists pairs of item and row, including those of blank nodes but not those of nested records. */
function ownItems(node) {
  const withGroup = (item, row) => [[item, row], ...(item.node?.is_nameless ? ownItems(item.node) : [])];
  return node.rows.flatMap((row) => row.items.flatMap((item) => withGroup(item, row)));
}

const shownValues = (record) =>
  ownItems(record).filter(([item, row]) => !row.is_hidden && !isEmpty(item)).map(([item, row]) => seenOf(item, row, record));

/** Returns the reason why a record's values are hidden, if they all have the same one. */
function sharedReason(values) {
  const [first, ...others] = new Set(values.map((seen) => seen.hidden_because));
  return others.length ? "" : (first ?? "");
}

/** Redraws all controls. `previewed` is the gateway's answer, by the items' keys. */
export function showVisibility(previewed) {
  const views = document.querySelectorAll(".visibility");
  if (previewed) views.forEach((view) => view.takePreview(previewed));
  const reasons = new Map();
  for (const view of document.querySelectorAll(".record-visibility")) view.redraw(reasons);
  views.forEach((view) => view.redraw(reasons));
}

/** Makes sure that a new value shown as hidden is saved as hidden, whatever the gateway's default is. */
export function keepHidden() {
  document.querySelectorAll(".visibility").forEach((view) => view.keepHidden());
}

export function visibilityControl(item, row, form, about) {
  const { record } = form;
  if (!record.rows.some((each) => each.seen_if_new)) return "";
  const toggle = element("button", { type: "button", class: "quiet", onclick: choose });
  const note = element("small");
  const view = element("span", { class: "visibility" }, toggle, note);

  function choose() {
    const wish = seenOf(item, row, record).in_public_graph ? "hidden" : "public";
    const isAsStored = !record.wish && item.seen?.in_public_graph === (wish === "public") && item.wish;
    Object.assign(item, { wish: isAsStored ? null : wish, previewed: null });
    form.changed();
  }

  view.takePreview = (previewed) => (item.previewed = previewed[item.key]);
  view.keepHidden = () => {
    const seen = seenOf(item, row, record);
    if (!item.seen && !isEmpty(item) && !seen.in_public_graph && record.can_choose) item.wish = "hidden";
  };
  view.redraw = (reasons) => {
    const seen = seenOf(item, row, record);
    const reason = isEmpty(item) || seen.hidden_because === reasons.get(record) ? "" : seen.hidden_because;
    const [state, action] = isPublic(seen) ? ["Public", "Hide it"] : ["Hidden", "Make it public"];
    view.classList.toggle("unused", isEmpty(item));
    view.classList.toggle("withheld", !isPublic(seen));
    toggle.hidden = !record.can_choose || Boolean(seen.hidden_because);
    Object.assign(toggle, { textContent: state, title: action, ariaLabel: `${state}: ${about}. ${action}` });
    note.textContent = toggle.hidden && !isPublic(seen) ? `Hidden${reason && `: ${reason}`}` : "";
    view.hidden = toggle.hidden && !note.textContent;
  };
  view.redraw(new Map());
  return view;
}

/** Builds the count of a record's public values, with buttons that hide or publish all of them. */
export function recordVisibility(record, form) {
  if (!record.rows.some((row) => row.seen_if_new)) return "";
  const chooser = (text, wish) =>
    element("button", { type: "button", class: "quiet", onclick: () => chooseAll(wish) }, text);
  const summary = element("span", { role: "status" });
  const buttons = [chooser("Hide all", "hidden"), chooser("Make all public", "public")];
  const view = element("div", { class: "record-visibility actions" }, summary, ...buttons);

  function chooseAll(wish) {
    record.wish = wish;
    for (const [item] of ownItems(record)) item.wish = null;
    form.changed();
  }

  view.redraw = (reasons) => {
    const values = shownValues(record);
    const [count, reason] = [values.filter(isPublic).length, sharedReason(values)];
    reasons.set(record, reason);
    let text = `The public sees ${count} of this record's ${values.length} values.`;
    if (!values.length) text = record.wish === "hidden" ? "The public will not see this record." : "Each value says whether the public will see it.";
    else if (reason) text = `The public sees none of this record's values, since ${reason}.`;
    else if (!count || count === values.length) text = `The public sees ${count ? "all" : "none"} of this record's values.`;
    if (summary.textContent !== text) summary.textContent = text;
    buttons.forEach((button) => (button.hidden = !record.can_choose || Boolean(reason)));
    view.hidden = !record.can_choose && count === values.length;
  };
  view.redraw(new Map());
  return view;
}
