"""Books in plain RDF whose copies and notes are blank nodes."""

from collections.abc import Iterator

STATEMENTS_PER_BOOK = 8
_HEAD = "@prefix : <https://example.org/> . @prefix s: <https://schema.org/> .\n"


def _is_draft(number: int) -> bool:
    return number % 10 == 0


def holdings(books: int) -> Iterator[str]:
    """Generate Turtle. A tenth of the books are drafts, and each book links to three IRIs."""
    yield _HEAD
    for number in range(books):
        status = "draft" if _is_draft(number) else "published"
        yield (
            f':book-{number} a s:Book ; s:name "Book {number}" ; s:author :person-{number} ;'
            f' s:creativeWorkStatus "{status}" ; s:workExample [ s:itemLocation :shelf-{number} ;'
            f" s:comment [ s:about :topic-{number} ] ] .\n"
        )


def public_link_targets(books: int) -> int:
    """Count the IRIs that are objects once the drafts are hidden. The class is one of them."""
    return 1 + 3 * sum(not _is_draft(number) for number in range(books))
