// A record's form. The model is the gateway's own, edited in place and sent back whole, so a
// refused save loses nothing. The fields are always drawn from the model, also after Back.

import { byId, element } from "./dom.js";
import { dropDraft, storedDrafts, storeDraft } from "./drafts.js";
import { isEmpty } from "./form-controls.js";
import { button, nodeView } from "./form-nodes.js";
import { keepHidden, showVisibility } from "./form-visibility.js";
import { debounced, fetchJson, root } from "./gateway.js";
import { leaveNotices } from "./notices.js";
import { guardSession, token, verifySession } from "./session.js";

const MAX_UNANSWERED = 10;
const SAVE_MILLISECONDS = 120_000;

const { node: opened, kinds, prefixes } = JSON.parse(byId("start").textContent);
const [record, source, outcome, save] = ["record", "source", "outcome", "save"].map(byId);
const place = location.pathname + location.search;
const isRestricted = opened.rows.some((row) => row.seen_if_new);
const title = document.title;

/** `unanswered` holds the saves that got no clear response, and so may have succeeded. */
let draft = { id: crypto.getRandomValues(new Uint32Array(3)).join("-"), place, node: opened, source: "", unanswered: [] };
let isDirty = false;
let isConcealed = false;
let wasRefused = false;

const post = (path, body, options) =>
  fetchJson(`/curation/form/${path}`, {}, { method: "POST", headers: { "X-CSRF-Token": token() }, body: JSON.stringify(body), ...options });

/** Copies a node for sending, without the lists of choices and the new fields and records that are still empty. */
function filled(node) {
  const rows = node.rows.map((row) => ({
    ...row,
    kinds: row.kinds.map(({ choices, ...kind }) => kind),
    items: row.items
      .map(({ kind, seen, previewed, ...item }) => ({ ...item, node: item.node && filled(item.node) }))
      .filter((item) => !isEmpty(item) && !(item.isNew && item.node && !item.iri && hasNoValues(item.node))),
  }));
  return { ...node, rows };
}

const hasNoValues = (node) =>
  node.rows.every((row) => row.property.endsWith("syntax-ns#type") || row.items.every((item) => item.is_fixed));

/** Shows violations in their rows (only edited ones, until a save is refused), and returns those that fit no row. */
function mark(violations) {
  const fields = [...document.querySelectorAll(".field")];
  fields.forEach((field) => field.showFaults(violations, wasRefused));
  return violations.filter((each) => !fields.some((field) => field.concerns(each)));
}

function report(headline, ...parts) {
  outcome.replaceChildren(element("p", { class: "fault" }, element("strong", {}, headline), " ", ...parts));
}

const inNewTab = (href, text) => element("a", { href, target: "_blank" }, text);
const isSignedOut = (problem) => problem.status === 401 || problem.status === 403;

const check = debounced(async (isLatest) => {
  const violations = await post("check", { node: filled(draft.node), unanswered: draft.unanswered }).catch((problem) => {
    if (isSignedOut(problem)) verifySession();
  });
  if (!violations || !isLatest()) return;
  mark(violations);
  if (!violations.length && !draft.unanswered.length) outcome.replaceChildren();
}, 400);

/** Asks who would see each value after a save. */
const preview = debounced(async (isLatest) => {
  const answer = await post("check-visibility", { node: filled(draft.node), unanswered: draft.unanswered }).catch(() => null);
  if (!answer || !isLatest() || isConcealed) return;
  showVisibility(answer.seen);
  byId("warnings").replaceChildren(...answer.warnings.map((text) => element("p", { class: "notice" }, text)));
}, 400);

function remember() {
  isDirty = true;
  draft.source = source.value;
  if (history.state?.draft !== draft.id) history.replaceState({ draft: draft.id }, "");
  if (!isConcealed) storeDraft(draft);
}

const form = {
  kinds,
  prefixes,
  similar: (node) => post("similar", { node: filled(node) }),
  failed: (problem) => (isSignedOut(problem) ? askToSignIn() : report(problem.detail, problem.hint)),
  typed: remember,
  changed() {
    remember();
    check();
    showVisibility();
    if (isRestricted) preview();
  },
};

function draw() {
  record.replaceChildren(nodeView(draft.node, form));
  source.value = draft.source;
  showVisibility();
}

// Drafts

function restore(stored) {
  if (isDirty && !confirm("Replace what you have typed here with the earlier changes?")) return;
  dropDraft(draft);
  draft = { ...stored, wasInterrupted: false };
  draw();
  form.changed();
  const state = draft.unanswered.length ? "A save of them got no answer. Saving again corrects that same record." : "They are not saved yet.";
  announce(`Your earlier changes are back in the form. ${state}`, button("Discard them", discardDraft));
}

function discardDraft() {
  dropDraft(draft);
  isDirty = false;
  location.reload();
}

function announce(text, ...buttons) {
  byId("draft").replaceChildren(element("div", { class: "notice actions" }, element("span", {}, text), ...buttons));
}

/** Restores a draft after Back, a reload or a sign-in. A new visit may be for another record, so it asks first. */
function begin() {
  const stored = storedDrafts().filter((each) => each.place === place);
  const own = stored.find((each) => each.id === history.state?.draft) ?? stored.find((each) => each.wasInterrupted);
  if (own) return restore(own);
  draw();
  if (!stored.length) return;
  const discard = () => (stored.forEach(dropDraft), byId("draft").replaceChildren());
  announce("You left this form earlier with unsaved changes.", button("Bring them back", () => restore(stored[0])), button("Discard them", discard));
}

// Sessions

function askToSignIn() {
  draft.wasInterrupted = true;
  if (isDirty) remember();
  const link = inNewTab(byId("form").dataset.signIn, "Sign in again");
  report("You have been signed out.", link, " in a new tab, then come back and save. What you typed is kept while this tab stays open.");
}

/** Hides or reveals the form. It may hold restricted data, so after a sign-out the draft stays only in memory. */
function conceal(mustConceal) {
  isConcealed = mustConceal;
  for (const part of [...document.querySelectorAll(".lead, .account"), byId("draft"), byId("warnings"), byId("deletion"), source]) part?.toggleAttribute("hidden", isConcealed);
  document.title = isConcealed ? "Signed out" : title;
  if (!isConcealed) return draw();
  dropDraft(draft);
  byId("start")?.remove();
  record.replaceChildren(element("h1", {}, "Your unsaved form is hidden"));
}

guardSession({
  hasUnsavedWork: () => isDirty,
  ended(mustConceal) {
    if (mustConceal) conceal(true);
    askToSignIn();
  },
  resumed() {
    if (!draft.wasInterrupted) return;
    draft.wasInterrupted = false;
    if (isConcealed) conceal(false);
    if (isDirty) remember();
    outcome.replaceChildren(element("p", { class: "notice" }, "You are signed in again, and can save."));
  },
});

// Saving

/** Sends a save. The draft records the attempt first, since the page may close before the response comes. */
async function send() {
  keepHidden();
  const [node, earlier] = [filled(draft.node), draft.unanswered];
  const others = earlier.filter((each) => JSON.stringify(each) !== JSON.stringify(node));
  draft.unanswered = [...others, node].slice(-MAX_UNANSWERED);
  remember();
  try {
    return await post("save", { node, source: source.value, unanswered: others }, { signal: AbortSignal.timeout(SAVE_MILLISECONDS) });
  } catch (problem) {
    if (problem.status < 500) draft.unanswered = earlier;
    remember();
    throw problem;
  }
}

/** Blocks input during a save, since it would be shown but not saved. */
function freeze(isFrozen) {
  record.inert = byId("draft").inert = source.readOnly = save.disabled = isFrozen;
}

byId("form").addEventListener("submit", async (event) => {
  event.preventDefault();
  if (save.disabled) return;
  const [focused, wasConcealed] = [document.activeElement, isConcealed];
  freeze(true);
  try {
    if (wasConcealed) {
      await verifySession();
      return freeze(false);
    }
    // The token may be that of an earlier session, which verifySession replaces.
    const { url, warnings } = await send().catch(async (problem) => (isSignedOut(problem) && (await verifySession()) ? send() : Promise.reject(problem)));
    dropDraft(draft);
    leaveNotices(warnings);
    isDirty = false;
    location.assign(url);
  } catch (problem) {
    freeze(false);
    focused.focus();
    refused(problem);
  }
});

function refused(problem) {
  if (problem.violations) {
    wasRefused = true;
    const elsewhere = mark(problem.violations).map((each) => ` ${each.property}: ${each.message}`);
    report(draft.unanswered.length ? "These changes were not saved." : "Nothing was saved.", "Mend the marked fields.", ...elsewhere);
    document.querySelector(".field .fault:not(:empty)")?.parentElement.querySelector("input, textarea, select, button")?.focus();
  } else if (problem.code === "stale") {
    const { iri, new_iri } = draft.node;
    const anew = inNewTab(iri ? location.href : `${root}/curation/edit?${new URLSearchParams({ iri: new_iri })}`, "Open it in a new tab");
    const isSaved = !iri && problem.detail.includes(new_iri);
    if (iri) report("Someone else has changed this record meanwhile.", anew, " and carry your changes over.");
    else if (isSaved) report("This record has been saved already, and differs from this form.", anew, " and carry your changes over.");
    else report("Someone else has changed a record that is open in this form.", "Discard your edits to it, and make them again. ", problem.detail);
  } else if (!(problem.status < 500)) {
    report(problem.detail, "Your changes may or may not be saved. Press Save again; nothing is created twice.");
  } else form.failed(problem);
}

source.addEventListener("input", remember);
addEventListener("beforeunload", (event) => isDirty && event.preventDefault());
// A form from the back/forward cache is out of date, unless it holds unsaved changes.
addEventListener("pageshow", ({ persisted }) => persisted && (isDirty ? freeze(false) : location.reload()));
begin();
