"""The oracle's evaluation of the few text queries that the generator uses."""

import re
import unicodedata


def satisfies(text, query):
    words = _words(text)
    if query.startswith('"'):
        return f" {' '.join(_words(query))} " in f" {' '.join(words)} "
    if " AND NOT " in query:
        wanted, unwanted = query.split(" AND NOT ")
        return satisfies(text, wanted) and not satisfies(text, unwanted)
    if " AND " in query:
        return all(satisfies(text, part) for part in query.split(" AND "))
    if query.endswith("*"):
        return any(word.startswith(query[:-1]) for word in words)
    return any(word in words for word in _words(query))


def _words(text):
    folded = unicodedata.normalize("NFD", text).encode("ascii", "ignore").decode().lower()
    return re.findall("[a-z0-9]+", folded)
