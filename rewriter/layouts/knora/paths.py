"""Property paths on Knora data. Each step becomes a statement, and is typed and lowered as one."""

from dataclasses import replace

from rewriter.algebra.tree import (
    Closure,
    Group,
    Mention,
    PathStep,
    Pattern,
    Query,
    Term,
    Triple,
    Variable,
    group,
)
from rewriter.algebra.walk import contains, find
from rewriter.layouts.knora.resolution import main_marker
from rewriter.layouts.paths import PathExpansion, either, paths_in
from schemas.errors import Code, Problem
from schemas.terms import RDF, Iri

# Each alternative is a statement of its own, which `limits.patterns` does not count.
_MAX_STATEMENTS = 200


def expand_paths(query: Query) -> Query:
    if not paths_in(query):
        return query
    paths = _KnoraPaths(query)
    return replace(paths.expanded(), mentions={**query.mentions, **paths.mentions})


class _KnoraPaths(PathExpansion):
    def __init__(self, query: Query) -> None:
        super().__init__(query)
        self.statements, self.mentions = 0, dict[Term, Mention]()

    def inner_node(self, path: Triple, role: str) -> Variable:
        """Make a variable that a type error can explain, though the query does not have it."""
        variable = super().inner_node(path, role)
        spelling = f"{variable} (in {self.query.spelling(path.predicate)})"
        self.mentions[variable] = Mention(path.at, spelling)
        return variable

    def step(self, path: Triple, subject: Term, step: PathStep, object_: Term) -> list[Pattern]:
        self.statements += len(step.predicates)
        if self.statements > _MAX_STATEMENTS:
            cause = f"The query's paths have more than {_MAX_STATEMENTS} steps and alternatives."
            raise Problem(Code.LIMIT_EXCEEDED, cause, "Use a common superproperty.", path.at)
        return either([[Triple(subject, each, object_, path.at)] for each in step.predicates])

    def nodes(self, path: Triple, node: Variable) -> Group:
        marker, _ = main_marker(self.query)
        return group(Triple(node, RDF.type, Iri(f"{marker.namespace}Resource"), path.at))

    def show(self, path: Triple, patterns: list[Pattern]) -> list[Pattern]:
        if contains(whole := Group(tuple(patterns)), Closure):
            spelling = self.query.spelling(path.predicate)
            cause = f"CONSTRUCT cannot show {spelling}: an answer nests a fixed number of links."
            hint = "Keep the path in WHERE, and ask for the links that you need one by one."
            raise Problem(Code.UNSUPPORTED, cause, hint, path.at)
        self.shown += find(whole, Triple)
        return []
