// Elements are built from nodes and never from markup, so data stays text.

export function element(name, attributes = {}, ...children) {
  const made = document.createElement(name);
  // After Back, a browser would refill fields by position, without telling the script that made them.
  if (["input", "textarea", "select"].includes(name)) made.setAttribute("autocomplete", "off");
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) made.addEventListener(key.slice(2), value);
    else if (value !== false && value != null) made.setAttribute(key, value);
  }
  made.append(...children);
  return made;
}

export const byId = (id) => document.getElementById(id);
