"""The query being parsed: its prefixes, and where each term stands in it."""

import re
from bisect import bisect_right
from collections.abc import Mapping
from contextlib import suppress
from contextvars import ContextVar
from typing import TypeVar
from urllib.parse import urljoin

from pyoxigraph import NamedNode

from rewriter.algebra.tree import Mention, Term, Variable
from schemas.accents import composed
from schemas.errors import Code, Position, Problem, did_you_mean
from schemas.terms import STANDARD_PREFIXES, Iri

T = TypeVar("T", bound=Term)
BLANK_MARK = "_·"


def parse_iri(text: str, at: Position | None = None) -> Iri:
    try:
        NamedNode(text)
    except ValueError as reason:
        raise Problem(
            Code.INVALID_LITERAL,
            f"<{text}> is not an absolute IRI: {reason}.",
            "An IRI starts with a scheme such as http: and has no spaces.",
            at,
        ) from None
    return Iri(text)


class Source:
    def __init__(self, text: str, prefixes: Mapping[str, str]) -> None:
        self.text = text
        self.base = ""
        self.prefixes = {**STANDARD_PREFIXES, **prefixes}
        self.mentions: dict[Term, Mention] = {}
        self._line_starts = [0, *(match.end() for match in re.finditer(r"\r\n?|\n", text))]

    def position(self, offset: int) -> Position:
        line = bisect_right(self._line_starts, offset)
        return Position(line, offset - self._line_starts[line - 1] + 1)

    def noted(self, term: T, offset: int, spelling: str) -> T:
        self.mentions.setdefault(term, Mention(self.position(offset), spelling))
        return term

    def declare(self, prefix: str, namespace: str) -> None:
        """The latest comes last, and is the one that answers prefer."""
        prefix = composed(prefix)
        self.prefixes.pop(prefix, None)
        self.prefixes[prefix] = namespace

    def blank_node(self, offset: int, written: str) -> Variable:
        """It is a variable that cannot be named elsewhere. The name is one that nobody types."""
        name = written[2:].replace("-", "‿") if written.startswith("_:") else f"·{offset}"
        return self.noted(Variable(f"{BLANK_MARK}{name}"), offset, written)

    def absolute(self, reference: str, offset: int) -> Iri:
        at = self.position(offset)
        if self.base and not re.match(r"[A-Za-z][\w+.-]*:", reference):
            # urljoin drops the empty fragment that ends a namespace.
            path, hash_sign, fragment = reference.partition("#")
            with suppress(ValueError):  # It then stays relative, and is refused as such.
                reference = urljoin(self.base.partition("#")[0], path) + hash_sign + fragment
        return parse_iri(reference, at)

    def expanded(self, name: str, offset: int) -> Iri:
        prefix, _, local = name.partition(":")
        if (prefix := composed(prefix)) not in self.prefixes:
            raise Problem(
                Code.UNKNOWN_NAME,
                f"The prefix {prefix}: is not declared.",
                did_you_mean(
                    f"{prefix}:",
                    (f"{known}:" for known in self.prefixes),
                    f"Put PREFIX {prefix}: <...> before CONSTRUCT.",
                ),
                self.position(offset),
            )
        return parse_iri(self.prefixes[prefix] + local.replace("\\", ""), self.position(offset))


current: ContextVar[Source] = ContextVar("source")
"""The grammar is built once and shared, so its actions find their query here."""
