// The query builder. After each change it stores the search in the URL, and fetches its query and result count.

import { count, fieldsAt, finished, rows, unresolved } from "./criteria.js";
import { byId, element } from "./dom.js";
import { debounced, fetchJson } from "./gateway.js";
import { highlight } from "./highlighting.js";

const [outcome, run] = [byId("outcome"), byId("run")];
let search = { class: "", criteria: [], sort: null };

function failed(problem) {
  outcome.className = "fault";
  outcome.replaceChildren(element("strong", {}, problem.detail ?? "This link holds no search."), ` ${problem.hint ?? ""}`);
}

const write = debounced(async (isLatest) => {
  const url = new URL(location);
  url.searchParams.set("search", JSON.stringify(search));
  history.replaceState(null, "", url);
  const name = unresolved(search.criteria);
  if (name) {
    outcome.className = "notice";
    outcome.textContent = `Choose what “${name}” stands for from its list.`;
    return;
  }
  const criteria = finished(search.criteria);
  const asked = { search: JSON.stringify({ ...search, criteria }) };
  try {
    const { query } = await fetchJson("/builder/query", asked);
    if (!isLatest()) return;
    highlight(byId("query"), (run.form.elements.query.value = query));
    run.disabled = false;
    outcome.className = "tally";
    outcome.textContent = "Counting…";
    const found = (await fetchJson("/gravsearch/count", { query }))["schema:numberOfItems"];
    if (!isLatest()) return;
    const note = count(criteria) < count(search.criteria) ? ". A criterion without a value is left out." : "";
    outcome.textContent = `${found.toLocaleString("en")} result${found === 1 ? "" : "s"}${note}`;
  } catch (problem) {
    if (isLatest()) failed(problem);
  }
});

function changed() {
  run.disabled = true;
  write();
}

async function show() {
  const [shown, place] = [search, { class: search.class, path: "" }];
  byId("criteria").replaceChildren();
  const [made, fields] = await Promise.all([rows(search.criteria, place, { changed, failed }), fieldsAt(place)]);
  if (shown !== search) return;
  const keys = fields.filter((field) => field.is_sortable).map(({ name, label }) => new Option(label, name));
  byId("criteria").replaceChildren(...made);
  byId("sort").replaceChildren(new Option("nothing", ""), ...keys);
  byId("class").value = search.class;
  byId("sort").value = search.sort?.properties[0] ?? "";
  byId("direction").value = search.sort?.descending ? "descending" : "ascending";
  changed();
}

function begin() {
  search = { class: byId("class").value, criteria: [], sort: null };
  run.disabled = true;
  return show().catch(failed);
}

byId("class").addEventListener("change", begin);
for (const control of [byId("sort"), byId("direction")]) {
  control.addEventListener("change", () => {
    const [key, descending] = [byId("sort").value, byId("direction").value === "descending"];
    search.sort = key ? { properties: [key], descending } : null;
    changed();
  });
}

byId("builder").hidden = false;
const given = new URLSearchParams(location.search).get("search");
try {
  if (given) search = { ...search, ...JSON.parse(given) };
  await (given ? show() : begin());
} catch (problem) {
  failed(problem);
}
