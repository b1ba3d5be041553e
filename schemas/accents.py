"""Unicode normalisation, so that ü matches whether it is one character or u plus an accent."""

from unicodedata import normalize

from schemas.regex_syntax import regex_tokens


def composed(text: str) -> str:
    return normalize("NFC", text)


def accent_forms(text: str) -> tuple[str, ...]:
    """Return the distinct forms of a text: composed (NFC), decomposed (NFD) and as given."""
    if text.isascii():
        return (text,)
    return tuple(dict.fromkeys((composed(text), normalize("NFD", text), text)))


def match_either_form(pattern: str) -> str:
    """Rewrite a regex so that each accented letter outside [ ] matches in either form."""
    if pattern.isascii():
        return pattern

    def either(piece: str) -> str:
        forms = accent_forms(piece) if len(piece) == 1 else (piece,)
        return f"({'|'.join(forms)})" if forms[1:] else piece

    return "".join(map(either, regex_tokens(composed(pattern))))
