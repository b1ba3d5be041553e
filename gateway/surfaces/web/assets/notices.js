// Carries the warnings of a save to the page that follows it.

import { byId, element } from "./dom.js";
import { withStorage } from "./drafts.js";
import { root } from "./gateway.js";

const KEY = `gravgate${root} notices`;

export const leaveNotices = (texts) => texts.length && withStorage((storage) => storage.setItem(KEY, JSON.stringify(texts)));

/** Shows the stored warnings to a signed-in user. They are always deleted, since they may name hidden records. */
export function showNotices(isSignedIn) {
  const texts = withStorage((storage) => JSON.parse(storage.getItem(KEY))) ?? [];
  withStorage((storage) => storage.removeItem(KEY));
  if (isSignedIn) byId("main").prepend(...texts.map((text) => element("p", { class: "notice", role: "status" }, text)));
}
