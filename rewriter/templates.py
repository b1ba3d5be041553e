"""Canned queries. Parameters go into the tree as terms, never into the text."""

from dataclasses import replace

from rewriter.syntax.parser import parse
from rewriter.tree import Filter, Group, Query, Term, Triple, Variable
from rewriter.walk import map_groups, map_terms, mentioned


class Template:
    """Its parameters are the variables written with `$`."""

    def __init__(self, text: str) -> None:
        self.query = parse(text)
        self.parameters = {
            term
            for term, mention in self.query.mentions.items()
            if isinstance(term, Variable) and mention.spelling.startswith("$")
        }

    def bind(self, page: int = 0, **arguments: Term | None) -> Query:
        """A statement or filter that uses a parameter without an argument is dropped."""
        given: dict[Term, Term] = {
            Variable(name): term for name, term in arguments.items() if term is not None
        }
        absent = self.parameters - given.keys()

        def pruned(group: Group) -> Group:
            return Group(
                tuple(
                    pattern
                    for pattern in group.patterns
                    if not (isinstance(pattern, Triple | Filter) and mentioned(pattern) & absent)
                )
            )

        query = replace(self.query, where=map_groups(self.query.where, pruned), page=page)
        return map_terms(query, lambda term: given.get(term, term))
