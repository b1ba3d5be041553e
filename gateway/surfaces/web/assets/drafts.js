// Unsaved forms, kept in the tab's sessionStorage until they are saved or someone signs out.

import { root } from "./gateway.js";
import { lastSignOut } from "./sign-out-mark.js";

const PREFIX = `gravgate${root} draft `;

/** Calls `use` with sessionStorage. If that is blocked or full, only the warning on leaving protects a form. */
export function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return undefined;
  }
}

/** Returns the stored drafts, the newest first. */
export function storedDrafts() {
  const read = (storage) => Object.keys(storage).filter((key) => key.startsWith(PREFIX)).map((key) => JSON.parse(storage.getItem(key)));
  return (withStorage(read) ?? []).sort((a, b) => b.time - a.time);
}

export const dropDraft = ({ id }) => withStorage((storage) => storage.removeItem(PREFIX + id));

export function storeDraft(draft) {
  dropDraft(draft); // If the new version does not fit, an older one must not stand in for it.
  const text = JSON.stringify({ ...draft, time: Date.now(), signOut: lastSignOut() });
  withStorage((storage) => storage.setItem(PREFIX + draft.id, text));
}

/** Removes the drafts that were stored before the last sign-out. */
export function purgeDrafts() {
  storedDrafts().filter((draft) => draft.signOut !== lastSignOut()).forEach(dropDraft);
}
