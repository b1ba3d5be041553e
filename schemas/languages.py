"""Which of several texts to show a reader."""

from collections.abc import Iterable

from schemas.terms import Literal


def by_preference(texts: Iterable[Literal], language: str) -> list[Literal]:
    """In this language, in a variant of it, in none, in English, and then as they came."""
    wanted = language.lower()

    def rank(text: Literal) -> tuple[bool, ...]:
        base = text.language.partition("-")[0]
        return text.language != wanted, base != wanted.partition("-")[0], base != "", base != "en"

    return sorted(texts, key=rank)
