// Takes a signed-in page off the screen when its session ends, also in another tab or after Back.

import { byId } from "./dom.js";
import { purgeDrafts } from "./drafts.js";
import { fetchJson, root } from "./gateway.js";
import { showNotices } from "./notices.js";
import { lastSignOut } from "./sign-out-mark.js";

const page = document.documentElement;
let user = page.dataset.user ?? "";
let knownSignOut = lastSignOut();
let hasTyping = false;
let guard = null;

/** Returns the CSRF token for the page's requests. It is renewed when the user signs in again. */
export const token = () => page.dataset.token ?? "";

/**
 * Lets a page with unsaved work outlive its session. `hasUnsavedWork()` says whether it has any,
 * `ended(mustConceal)` is called in place of a reload, and `resumed()` when a curator is back.
 */
export function guardSession(handlers) {
  guard = handlers;
}

function end(mustConceal) {
  if (guard?.hasUnsavedWork()) guard.ended(mustConceal);
  else if (mustConceal || !hasTyping) {
    document.body.replaceChildren();
    document.title = "";
    user = ""; // So that no check that is still under way reloads the page a second time.
    location.reload();
  }
}

function resume(status) {
  for (const field of document.querySelectorAll("main input[name=token]")) field.value = status.token;
  byId("signed-in-as")?.replaceChildren(status.name);
  [user, page.dataset.token] = [status.user, status.token];
  guard?.resumed();
}

/** Detects a sign-out from its cookie. That needs no request, so it works at once and offline. */
function noticeSignOut() {
  if (knownSignOut === lastSignOut()) return;
  knownSignOut = lastSignOut();
  purgeDrafts();
  if (user) end(true);
}

/** Asks who is signed in now. Resolves to false if the page's session has ended. */
export async function verifySession(wasLeft = false) {
  noticeSignOut();
  const status = user ? await fetchJson("/sign-in/status").catch(() => null) : null;
  if (!status || !user) return true;
  const continues = guard?.hasUnsavedWork() ? status.may_curate : status.user === user;
  if (continues) resume(status);
  else end(wasLeft || Boolean(status.user));
  return continues;
}

purgeDrafts();
showNotices(Boolean(user));
addEventListener("input", () => (hasTyping = true));
document.addEventListener("visibilitychange", () => (document.hidden || page.style.visibility ? noticeSignOut() : verifySession()));

// Each page announces its session to the other tabs. An open channel can keep a page out of the
// back/forward cache, so anonymous pages close theirs.
const tabs = new BroadcastChannel(`gravgate${root}`);
tabs.postMessage(token());
if (user) {
  tabs.addEventListener("message", ({ data }) => data === token() || verifySession());
  // Chromium keeps even a no-store page for Back, so it is hidden until its session is confirmed.
  addEventListener("pagehide", () => (page.style.visibility = "hidden"));
  addEventListener("pageshow", async ({ persisted }) => {
    if (persisted) await verifySession(true);
    page.style.visibility = "";
  });
} else tabs.close();
