"""Writes Turtle and N-Triples, in Oxigraph's layout. Making its terms would take longer."""

import re
from collections.abc import Mapping, Sequence

from schemas.rdf_terms import checked_iri
from schemas.terms import RDF, XSD, BlankNode, Fact, Iri, Literal, Term

_SPECIAL = re.compile('[\x00-\x1f"\\\\\x7f\ufffe\uffff]')
_ESCAPES = {c: f"\\{name}" for c, name in zip('\b\t\n\f\r"\\', 'btnfr"\\', strict=True)}
_UNQUOTED = {
    XSD.boolean: re.compile("true|false"),
    XSD.integer: re.compile("[+-]?[0-9]+"),
    XSD.decimal: re.compile(r"[+-]?[0-9]*\.[0-9]+"),
    XSD.double: re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)[eE][+-]?[0-9]+"),
}
_START = (
    "0-9:A-Z_a-z\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u02ff\u0370-\u037d\u037f-\u1fff\u200c\u200d"
    "\u2070-\u218f\u2c00-\u2fef\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufffd\U00010000-\U000effff"
)
_PUNCTUATION = "~!$&'()*+,;=/?#@%"
_LOCAL_NAME = (
    f"(?:[{_START}{_PUNCTUATION}.-][{_START}{_PUNCTUATION}\u00b7\u0300-\u036f\u203f\u2040.-]*)?"
)
_NEEDS_BACKSLASH = re.compile(rf"[{_PUNCTUATION}]|^[.-]|\.\Z")


def ntriples(facts: Sequence[Fact]) -> str:
    return "".join([f"{ntriples_term(s)} <{p}> {ntriples_term(o)} .\n" for s, p, o in facts])


def turtle(facts: Sequence[Fact], prefixes: Mapping[str, str]) -> str:
    """Write statements that are grouped by subject."""
    if not facts:
        return ""
    names = TurtleNames(prefixes)
    parts = [" .\n".join(f"@prefix {name}: <{iri}>" for name, iri in names.prefixes)]
    last_subject = last_predicate = None
    for subject, predicate, term in facts:
        written = turtle_literal(term, names) if isinstance(term, Literal) else names[term]
        if subject == last_subject and predicate == last_predicate:
            parts.append(f" , {written}")
            continue
        verb = "a" if predicate == RDF.type else names[predicate]
        start = " ;\n\t" if subject == last_subject else f" .\n{names[subject]} "
        parts.append(f"{start}{verb} {written}")
        last_subject, last_predicate = subject, predicate
    return "".join([*parts, " .\n"]).removeprefix(" .\n")


class TurtleNames(dict[Iri | BlankNode, str]):
    """Writes each node once, with the first of the prefixes that fits, if any."""

    def __init__(self, prefixes: Mapping[str, str]) -> None:
        usable = (each for each in prefixes.items() if checked_iri(each[1]))
        self.prefixes = sorted(usable, key=lambda each: (-len(each[1]), each[0]))
        self._namespaces = tuple(iri for _, iri in self.prefixes)

    def __missing__(self, node: Iri | BlankNode) -> str:
        self[node] = written = self._prefixed(node) or ntriples_term(node)
        return written

    def _prefixed(self, iri: str) -> str | None:
        for name, namespace in self.prefixes if iri.startswith(self._namespaces) else ():
            if iri.startswith(namespace):
                local = iri[len(namespace) :]
                if local.isascii() and local.isalnum():
                    return f"{name}:{local}"
                if re.fullmatch(_LOCAL_NAME, local):  # Slow to compile, and seldom needed.
                    return f"{name}:" + _NEEDS_BACKSLASH.sub(r"\\\g<0>", local)
        return None


def turtle_literal(literal: Literal, names: TurtleNames) -> str:
    text, datatype, language = literal
    if language or datatype == XSD.string:
        return ntriples_term(literal)
    if (form := _UNQUOTED.get(datatype)) and form.fullmatch(text):
        return text
    return f'"{_SPECIAL.sub(_escape, text)}"^^{names[datatype]}'


def ntriples_term(term: Term) -> str:
    if not isinstance(term, Literal):
        return term if isinstance(term, BlankNode) else f"<{term}>"
    text, datatype, language = term
    text = _SPECIAL.sub(_escape, text)
    if language:
        return f'"{text}"@{language}'
    return f'"{text}"' if datatype == XSD.string else f'"{text}"^^<{datatype}>'


def _escape(special: re.Match[str]) -> str:
    return _ESCAPES.get(special[0]) or f"\\u{ord(special[0]):04X}"
