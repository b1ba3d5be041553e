// Requests to the gateway that served the page.

export const root = document.documentElement.dataset.root;
const lang = new URLSearchParams(location.search).get("lang");

/** Fetches JSON. It throws an object with `detail` and `hint`, like the gateway's error responses. */
export async function fetchJson(path, parameters, options = {}) {
  const query = new URLSearchParams({ ...parameters, ...(lang && { lang }) });
  let response, body;
  try {
    response = await fetch(`${root}${path}?${query}`, options);
    body = await response.json();
  } catch {
    throw { detail: "The gateway did not answer.", hint: "Check the connection, and try again." };
  }
  if (!response.ok) throw body;
  return body;
}

/** Runs `work` once calls have paused, and passes it a function that tells whether it is still the latest run. */
export function debounced(work, milliseconds = 200) {
  let timer;
  return () => {
    clearTimeout(timer);
    const own = (timer = setTimeout(() => work(() => own === timer), milliseconds));
  };
}
