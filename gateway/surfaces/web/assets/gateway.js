// Requests to the gateway that served the page.

export const root = document.documentElement.dataset.root;
const lang = new URLSearchParams(location.search).get("lang");

/** The answer's JSON. What it throws has `detail` and `hint`, as the gateway's problems do. */
export async function ask(path, parameters, options = {}) {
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

/** Runs `work` once calls have paused. It can ask whether it is still the latest. */
export function settled(work, milliseconds = 200) {
  let timer;
  return () => {
    clearTimeout(timer);
    const own = (timer = setTimeout(() => work(() => own === timer), milliseconds));
  };
}
