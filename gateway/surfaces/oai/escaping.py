"""Escapes the values that a record's XML shows, in text and in attributes alike."""

from markupsafe import Markup, escape

from schemas.xmltext import escape_attribute


def escaped(value: object) -> str:
    """Escape a value as an operator's template does, but without wrapping each in an object."""
    if type(value) is Markup:
        return value
    if not (text := str(value)).isprintable():
        return escape_attribute(text)
    has_markup = "&" in text or "<" in text or ">" in text or '"' in text or "'" in text
    return str(escape(text)) if has_markup else text


def escaped_if_unprintable(value: object) -> str:
    """Escape a text with unprintable characters, for a template in which Jinja2 does the others."""
    if isinstance(value, Markup):
        return value
    text = str(value)
    return text if text.isprintable() else Markup(escape_attribute(text))
