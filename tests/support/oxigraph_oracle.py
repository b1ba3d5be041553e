"""Asks Oxigraph what it makes of literals and expressions."""

from collections.abc import Sequence

import pyoxigraph as ox

from schemas.rdf_terms import TermCache, oxigraph_term
from schemas.terms import Term


def evaluated(expression: str, rows: Sequence[Sequence[Term]]) -> list[Term | None]:
    """Store each row's terms, and evaluate an expression with them as ?a, ?b and so on."""
    store, terms = ox.Store(), TermCache()
    names = "abcd"[: len(rows[0])]
    converted = {term: oxigraph_term(term) for row in rows for term in row}
    store.extend(
        ox.Quad(ox.NamedNode(f"row:{number}"), ox.NamedNode(f"column:{name}"), converted[term])
        for number, row in enumerate(rows)
        for name, term in zip(names, row, strict=True)
    )
    pattern = " ".join(f"?row <column:{name}> ?{name} ." for name in names)
    results = {
        row.value: None if result is None else terms[result]
        for row, result in store.query(f"SELECT ?row ({expression} AS ?result) {{ {pattern} }}")
    }
    return [results[f"row:{number}"] for number in range(len(rows))]
