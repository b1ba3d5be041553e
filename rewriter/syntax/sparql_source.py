"""The text of a SPARQL query, in which any character may be written as an escape."""

import re
from bisect import bisect_left
from collections.abc import Iterator, Mapping

from rewriter.algebra.tree import BLANK_MARK, Variable
from rewriter.syntax.source import QuerySource
from rewriter.syntax.tokens import STRING_PATTERN
from schemas.errors import Position

_CODE_POINT = re.compile(r"\\u(?i:(?!d[89a-f])[0-9a-f]{4})|\\U00(?i:(?:0[0-9a-f]|10)[0-9a-f]{4})")
# An IRI is matched whole, so that a quote or a # in it starts no string or comment.
_SPANS = re.compile(
    rf'(?P<kept>{STRING_PATTERN}|#[^\n\r]*+|\\[^uU])|<[^<>"\x00-\x20]*+>|{_CODE_POINT.pattern}',
    re.DOTALL,
)


class SparqlSource(QuerySource):
    """Its `text` has the escapes replaced, and its positions are those in the text as written."""

    after_prologue = "the query"

    def __init__(self, text: str, prefixes: Mapping[str, str], base: str) -> None:
        super().__init__(text, prefixes, base)
        self._blank_nodes: dict[str | int, Variable] = {}
        self._replaced: list[int] = []
        """The offset of each character that was an escape."""
        self._shifts = [0]
        """How much shorter the text is after so many escapes."""
        if _CODE_POINT.search(text):
            self.text = "".join(self._unescaped(text))

    def _unescaped(self, text: str) -> Iterator[str]:
        """Strings keep their escapes until they are parsed, so that an escaped quote ends none."""
        end = 0
        for span in _SPANS.finditer(text):
            for escape in () if span["kept"] else _CODE_POINT.finditer(text, *span.span()):
                yield text[end : escape.start()] + chr(int(escape[0][2:], 16))
                self._replaced.append(escape.start() - self._shifts[-1])
                self._shifts.append(self._shifts[-1] + len(escape[0]) - 1)
                end = escape.end()
        yield text[end:]

    def position(self, offset: int) -> Position:
        return super().position(offset + self._shifts[bisect_left(self._replaced, offset)])

    def blank_node(self, offset: int, written: str) -> Variable:
        """Number the blank nodes, since not every label can be part of a variable's name."""
        key = written if written.startswith("_:") else offset
        node = Variable(f"{BLANK_MARK}{len(self._blank_nodes)}")
        return self.record(self._blank_nodes.setdefault(key, node), offset, written)
