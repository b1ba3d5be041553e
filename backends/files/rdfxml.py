"""Checks XML with expat, and reduces it to the subset that pyoxigraph reads correctly.

Left to itself, pyoxigraph accepts a truncated document, expands entities without limit, obeys
declarations that are commented out, and fails on text that a comment or CDATA section divides.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from html import escape
from typing import NoReturn
from xml.parsers import expat

from backends.files.errors import ReadError

SYNTAX_HINT = "Mend the RDF/XML. If the file is OWL/XML or Turtle, save it as RDF/XML or as .ttl."

_AMPLIFICATION_LIMIT_BREACH = 43
_WRAPPED_ATTRIBUTE = re.compile(r"""=\s*(?:"[^"\n\t]*+|'[^'\n\t]*+)[\n\t]""")
_TO_SPACES = str.maketrans("\n\t", "  ")
_TRIPLE_TERM = re.compile(r"""<[^<>]*:parseType\s*=\s*["']Triple["']""")
# Expat recurses along a chain of entities, and a long one overflows its stack.
_MAX_ENTITIES = 5_000
_MAX_EXPANDED_CHARACTERS = 1_000_000
_REFERENCE = re.compile(r"&([^&;\s]+);")
_QUOTED = str.maketrans({'"': "&quot;", "<": "&lt;", ">": "&gt;"})


def simplify(text: Iterable[str]) -> Iterator[str]:
    simplifier = _Simplifier()
    for chunk in text:
        yield simplifier.feed(chunk)
    yield simplifier.feed("", is_last=True)


def has_triple_term(simplified: str) -> bool:
    return "Triple" in simplified and _TRIPLE_TERM.search(simplified) is not None


class _Simplifier:
    def __init__(self) -> None:
        self._tokens: list[str] = []
        self._entities: dict[str, str] = {}
        self._parser = parser = expat.ParserCreate()
        # Tags and text are copied as they are written, without running any Python code.
        self._copy_tokens()
        parser.XmlDeclHandler = parser.CommentHandler = self._drop
        parser.ProcessingInstructionHandler = self._drop
        parser.StartCdataSectionHandler = self._escape_tokens
        parser.EndCdataSectionHandler = self._copy_tokens
        parser.StartDoctypeDeclHandler = self._drop_tokens
        parser.EntityDeclHandler = self._declare_entity
        parser.EndDoctypeDeclHandler = self._end_doctype
        parser.ExternalEntityRefHandler = self._refuse_external_entity
        parser.SkippedEntityHandler = self._refuse_undeclared_entity
        # Newer versions hold input back, which would shift the line found for an error.
        if hasattr(parser, "SetReparseDeferralEnabled"):
            parser.SetReparseDeferralEnabled(False)

    def feed(self, chunk: str, is_last: bool = False) -> str:
        try:
            self._parser.Parse(chunk, is_last)
        except expat.ExpatError as error:
            if error.code == _AMPLIFICATION_LIMIT_BREACH:
                raise _expansion_error() from error
            cause = "the file ends too early" if is_last else expat.ErrorString(error.code)
            line, column = error.lineno, error.offset + 1
            raise ReadError(f"invalid XML: {cause}", SYNTAX_HINT, line, column) from error
        text = "".join(self._tokens)
        if _WRAPPED_ATTRIBUTE.search(text):
            text = "".join(map(_unwrapped, self._tokens))
        self._tokens.clear()
        return text

    def _drop(self, *_: object) -> None:
        pass

    def _drop_tokens(self, *_: object) -> None:
        self._parser.DefaultHandlerExpand = self._drop

    def _copy_tokens(self) -> None:
        self._parser.DefaultHandlerExpand = self._tokens.append

    def _escape_tokens(self) -> None:
        self._parser.DefaultHandlerExpand = lambda text: self._tokens.append(escape(text))

    def _declare_entity(self, name: str, is_parameter: bool, text: str | None, *_: object) -> None:
        if text is not None and not is_parameter:
            self._entities[name] = text
        if len(self._entities) > _MAX_ENTITIES:
            raise _expansion_error()

    def _end_doctype(self) -> None:
        # Expat expands the entities in text, but those in copied tags are left to pyoxigraph.
        self._tokens.append(_flat_doctype(self._entities))
        self._copy_tokens()

    def _refuse_external_entity(
        self, _context: str, _base: str | None, address: str | None, _public_id: str | None
    ) -> NoReturn:
        raise ReadError(
            f"uses the external entity {address}, and those are never read",
            "Write the entity's text into the file.",
            self._parser.CurrentLineNumber,
        )

    def _refuse_undeclared_entity(self, name: str, _is_parameter: bool) -> NoReturn:
        raise ReadError(
            f"the entity &{name}; is not declared in the file",
            "Declare it in the file's own DOCTYPE. An external DTD is never read.",
            self._parser.CurrentLineNumber,
        )


def _unwrapped(token: str) -> str:
    """Replace line breaks and tabs in a tag with spaces, as XML requires for attribute values."""
    return token.translate(_TO_SPACES) if token.startswith("<") else token


def _flat_doctype(entities: Mapping[str, str]) -> str:
    """Build a DOCTYPE that declares these entities with their nested references expanded."""
    budget = _MAX_EXPANDED_CHARACTERS

    @cache
    def expansion(name: str) -> str:
        return _REFERENCE.sub(substitute, entities[name])

    def substitute(reference: re.Match[str]) -> str:
        nonlocal budget
        text = expansion(reference[1]) if reference[1] in entities else reference[0]
        budget -= len(text)
        if budget < 0:
            raise _expansion_error()
        return text

    try:
        flat = [f'<!ENTITY {name} "{expansion(name).translate(_QUOTED)}">' for name in entities]
    except RecursionError:
        raise _expansion_error() from None
    return f"<!DOCTYPE RDF [{''.join(flat)}]>"


def _expansion_error() -> ReadError:
    return ReadError(
        "its XML entities are too many or expand to too much text",
        "Remove the entity declarations and write their text in place.",
    )
