"""Orders language-tagged texts by a reader's preferred language."""

from collections.abc import Iterable

from schemas.terms import Literal


def by_preference(texts: Iterable[Literal], language: str) -> list[Literal]:
    return sorted(texts, key=lambda text: language_rank(text.language, language))


def language_rank(tag: str, language: str) -> tuple[bool, ...]:
    """Return a sort key: the language itself, its variants, untagged, English, then the rest."""
    wanted, base = language.lower(), tag.partition("-")[0]
    return tag != wanted, base != wanted.partition("-")[0], base != "", base != "en"
