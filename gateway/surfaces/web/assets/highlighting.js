// Syntax highlighting for Gravsearch, SPARQL and JSON.

import { element } from "./dom.js";

export const KEYWORDS = `PREFIX BASE CONSTRUCT WHERE OPTIONAL UNION MINUS FILTER NOT EXISTS VALUES BIND
  AS GRAPH IN ORDER BY ASC DESC OFFSET UNDEF BOUND LANG LANGMATCHES STR LCASE UCASE STRSTARTS STRENDS
  CONTAINS REGEX DATATYPE isIRI isBlank isLiteral isNumeric
  SELECT ASK DESCRIBE DISTINCT REDUCED FROM NAMED GROUP HAVING LIMIT
  COUNT SUM AVG MIN MAX SAMPLE GROUP_CONCAT SEPARATOR IF COALESCE sameTerm isURI IRI URI BNODE
  STRDT STRLANG UUID STRUUID STRLEN SUBSTR STRBEFORE STRAFTER CONCAT REPLACE ENCODE_FOR_URI
  ABS ROUND CEIL FLOOR RAND NOW YEAR MONTH DAY HOURS MINUTES SECONDS TIMEZONE TZ
  MD5 SHA1 SHA256 SHA384 SHA512`.split(/\s+/);

const TOKENS = {
  comment: /#.*/,
  string: /"""[^]*?"""|\x27{3}[^]*?\x27{3}|"(?:[^"\\\n]|\\.)*"?|'(?:[^'\\\n]|\\.)*'?/,
  iri: /<[^<>"{}|\s]*>/,
  variable: /[?$][\p{L}\p{N}_]+/u,
  name: /(?:\p{L}[\p{L}\p{N}_-]*|_)?:[\p{L}\p{N}_-]+|\p{L}[\p{L}\p{N}_-]*:/u,
  number: /\d+(?:\.\d+)?(?:[eE][+-]?\d+)?/,
  keyword: /\p{L}[\p{L}\p{N}_]*/u,
};
const ANY = new RegExp(
  Object.entries(TOKENS).map(([kind, pattern]) => `(?<${kind}>${pattern.source})`).join("|"),
  "gu",
);

/** Splits the whole text into pairs of token and kind. The text between tokens has the kind null. */
export function* tokens(text) {
  let done = 0;
  for (const match of text.matchAll(ANY)) {
    yield [text.slice(done, match.index), null];
    yield [match[0], Object.keys(TOKENS).find((kind) => match.groups[kind])];
    done = match.index + match[0].length;
  }
  yield [text.slice(done), null];
}

export const coloured = (text, kind) => (kind ? element("span", { class: `is-${kind}` }, text) : text);

export function highlight(block, text = block.textContent) {
  const whole = new DocumentFragment();
  for (const [part, kind] of tokens(text)) {
    const isKey = block.dataset.language === "json" && /^"(@|[\w-]+:\w+"$)/.test(part);
    whole.append(coloured(part, isKey ? "name" : kind));
  }
  block.replaceChildren(whole);
}
