"""The one way to read a request's parameters as typed values."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TypeVar

from gateway.http.forms import wrong_parameter
from rewriter.syntax.source import parse_iri
from schemas.errors import Code, Problem, did_you_mean
from schemas.instants import Instant, parse_instant
from schemas.terms import Iri

Choice = TypeVar("Choice", bound=str)
_MOST_DIGITS = 20


def whole_number(text: str) -> int | None:
    """Read ASCII digits. A number too long for any limit counts as the largest that fits."""
    if not (text.isascii() and text.isdigit()):
        return None
    return int(text if len(text) <= _MOST_DIGITS else "9" * _MOST_DIGITS)


def known_field(parameter: str, name: str, fields: Collection[str]) -> str:
    """Give back the field of a row that a parameter names, or refuse an unknown one."""
    if name not in fields:
        hint = did_you_mean(name, fields, f"The fields are {', '.join(fields)}.")
        raise wrong_parameter(parameter, name, "a field", hint)
    return name


@dataclass(frozen=True)
class Parameters:
    """Each method gives None for an absent parameter, and refuses a wrong one with a 400."""

    text: Callable[[str], str | None]

    def integer(
        self, name: str, least: int = 0, most: int | None = None, meaning: str = "", hint: str = ""
    ) -> int | None:
        if (text := self.text(name)) is None:
            return None
        number = whole_number(text)
        if number is None or number < least or (most is not None and number > most):
            bounds = f"from {least} up" if most is None else f"from {least} to {most}"
            raise wrong_parameter(name, text, meaning or f"a number {bounds}", hint)
        return number

    def boolean(self, name: str) -> bool:
        text = self.text(name) or "false"
        if text.lower() not in ("true", "false"):
            raise wrong_parameter(name, text, "a boolean", "Write true or false.")
        return text.lower() == "true"

    def choice(self, name: str, choices: Collection[Choice], hint: str = "") -> Choice | None:
        text = self.text(name)
        if text is not None and text not in choices:
            *others, last = choices
            listed = f"one of {', '.join(choices)}" if others[1:] else " or ".join([*others, last])
            raise wrong_parameter(name, text, listed, hint)
        return next((each for each in choices if each == text), None)

    def iri(self, name: str) -> Iri | None:
        text = self.text(name)
        try:
            return None if text is None else parse_iri(text)
        except Problem as problem:
            raise wrong_parameter(name, text or "", "an IRI", problem.hint) from None

    def required_iri(self, name: str) -> Iri:
        if (iri := self.iri(name)) is None:
            raise Problem(Code.BAD_REQUEST, f"The parameter {name} is missing.", "It is an IRI.")
        return iri

    def instant(self, name: str) -> Instant | None:
        if (text := self.text(name)) is None:
            return None
        # The + of a time zone arrives as a space unless it was encoded.
        if (parsed := parse_instant(text.replace(" ", "+"))) is None:
            hint = "Write 2019-02-12T08:05:10Z or 20190212T080510Z."
            raise wrong_parameter(name, text, "a time stamp", hint)
        return parsed
