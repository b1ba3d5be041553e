"""Parses query strings and URL-encoded forms. Invalid UTF-8 is an error, never a U+FFFD."""

from collections.abc import Iterator
from urllib.parse import unquote_to_bytes

from schemas.decoding import decode
from schemas.errors import Code, Problem


def percent_decoded(raw: bytes | str, what: str) -> str:
    return decode(unquote_to_bytes(raw), what)


def form_fields(form: bytes, only: str | None = None) -> Iterator[tuple[str, str]]:
    for field in filter(None, form.replace(b"+", b" ").split(b"&")):
        key, _, value = field.partition(b"=")
        name = unquote_to_bytes(key).decode(errors="replace")
        if only in (None, name):
            yield name, percent_decoded(value, f"The parameter {name}")


def form_field(form: bytes, name: str) -> str | None:
    if not form:
        return None
    return next((value or None for _, value in form_fields(form, name)), None)


def wrong_parameter(name: str, text: str, what: str, hint: str = "") -> Problem:
    cause = f'The parameter {name} is "{text}", which is not {what}.'
    return Problem(Code.BAD_REQUEST, cause, hint)
