"""The state of one parse: the text, its prefixes, and the position of each term."""

import re
from bisect import bisect_right
from collections.abc import Mapping
from contextlib import suppress
from typing import TypeVar

from pyoxigraph import NamedNode, RdfFormat, parse

from rewriter.algebra.tree import BLANK_MARK, Mention, Term, Variable
from schemas.accents import composed
from schemas.errors import Code, Position, Problem, did_you_mean
from schemas.terms import STANDARD_PREFIXES, Iri

T = TypeVar("T", bound=Term)
_LINE_BREAK = re.compile(r"\r\n?|\n")


def parse_iri(text: str) -> Iri:
    try:
        NamedNode(text)
    except ValueError as reason:
        cause = f"<{text}> is not an absolute IRI: {reason}."
        hint = "An IRI starts with a scheme such as http: and has no spaces."
        raise Problem(Code.INVALID_LITERAL, cause, hint) from None
    return Iri(text)


def resolved_iri(reference: str, base: str) -> str:
    """Resolve a reference by RFC 3986. Python's `urljoin` does so for only some schemes."""
    (statement,) = parse(f"<a:> <{reference}> <a:> .", RdfFormat.TURTLE, base_iri=base)
    return str(statement.predicate.value)


class QuerySource:
    after_prologue = "CONSTRUCT"

    def __init__(self, text: str, prefixes: Mapping[str, str], base: str = "") -> None:
        self.text, self.base = text, base
        self.prefixes = {**STANDARD_PREFIXES, **prefixes}
        self.mentions: dict[Term, Mention] = {}
        self._line_starts = [0, *(match.end() for match in _LINE_BREAK.finditer(text))]

    def position(self, offset: int) -> Position:
        line = bisect_right(self._line_starts, offset)
        return Position(line, offset - self._line_starts[line - 1] + 1)

    def record(self, term: T, offset: int, spelling: str) -> T:
        if term not in self.mentions:
            self.mentions[term] = Mention(self.position(offset), spelling)
        return term

    def declare(self, prefix: str, namespace: str) -> None:
        """Declare a prefix and move it to the end, since answers prefer the latest declaration."""
        prefix = composed(prefix)
        self.prefixes.pop(prefix, None)
        self.prefixes[prefix] = namespace

    def blank_node(self, offset: int, written: str) -> Variable:
        """Return the variable for a blank node, under a name that no user would type."""
        name = written[2:].replace("-", "‿") if written.startswith("_:") else f"·{offset}"
        return self.record(Variable(f"{BLANK_MARK}{name}"), offset, written)

    def absolute(self, reference: str, offset: int) -> Iri:
        if self.base and not re.match(r"[A-Za-z][\w+.-]*:", reference):
            with suppress(SyntaxError, ValueError):  # It stays relative, and is refused as such.
                reference = resolved_iri(reference, self.base)
        return self._checked(reference, offset)

    def expanded(self, name: str, offset: int) -> Iri:
        prefix, _, local = name.partition(":")
        if (prefix := composed(prefix)) not in self.prefixes:
            cause = f"The prefix {prefix}: is not declared."
            advice = f"Put PREFIX {prefix}: <...> before {self.after_prologue}."
            hint = did_you_mean(f"{prefix}:", (f"{known}:" for known in self.prefixes), advice)
            raise Problem(Code.UNKNOWN_NAME, cause, hint, self.position(offset))
        return self._checked(self.prefixes[prefix] + local.replace("\\", ""), offset)

    def _checked(self, iri: str, offset: int) -> Iri:
        try:
            return parse_iri(iri)
        except Problem as problem:
            raise Problem(
                problem.code, problem.cause, problem.hint, self.position(offset)
            ) from None
