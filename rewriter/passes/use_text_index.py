"""Finds words through the text index instead of reading every text.

    ?v valueHasString ?s FILTER hasWords(?s, "euler")    ─▶    search(?v, valueHasString, "euler")

Where the text itself is needed too, or only a span of it counts, the search narrows the
candidates and the filter stays.
"""

from collections import defaultdict
from collections.abc import Iterator

from rewriter.algebra import scope
from rewriter.algebra.tree import (
    Filter,
    Group,
    HasWords,
    Op,
    Pattern,
    Term,
    TextSearch,
    TransitivePath,
    Triple,
    Variable,
    call,
)
from rewriter.algebra.walk import contains, map_groups, mentioned, occurrences
from rewriter.passes.context import PassContext
from rewriter.text.fragments import for_enclosing_text
from rewriter.text.query import TextQuery
from schemas.knora.names import is_system_property


def use_text_index(where: Group, context: PassContext) -> Group:
    uses = occurrences(where)

    def search_for(source: Triple, near: Group, query: TextQuery) -> TextSearch | None:
        subject, predicates = source.subject, scope.listed_predicates(source, near)
        if not isinstance(subject, Variable) or any(map(is_system_property, predicates)):
            return None
        if isinstance(source.predicate, TransitivePath):
            return None  # The text belongs to the path's last step, and not to its subject.
        may_be_blank = context.layout.has_blank_nodes and subject != context.main
        return TextSearch(subject, predicates, query, may_be_blank)

    def made_redundant(source: Triple, test: Filter, near: Group) -> list[Pattern]:
        """List the statement and its filters, if nothing else reads its text or its predicate."""
        is_literal = Filter(call(Op.IS_LITERAL, source.object))
        lists = [p for p in near.patterns if scope.restricted_variable(p) == source.predicate][:1]
        parts: list[Pattern] = [
            source,
            test,
            *(lists if scope.listed_predicates(source, near) else ()),
            *[pattern for pattern in near.patterns if pattern == is_literal][:1],
        ]
        inside = occurrences(Group(tuple(parts)))
        own = inside.keys() - {source.subject}
        is_alone = all(inside[v] == uses[v] and v not in context.outputs for v in own)
        is_plain = source.graph is None and len(set(source.terms)) == 3
        return parts if is_alone and is_plain else []

    def in_group(group: Group) -> Group:
        if not contains(group, HasWords):
            return group
        patterns_with = defaultdict[Term, list[Pattern]](list)
        for pattern in group.patterns:
            for variable in mentioned(pattern):
                patterns_with[variable].append(pattern)
        # By identity, since comparing patterns would compare whole text queries.
        searches, redundant = defaultdict[int, list[Pattern]](list), set[int]()
        for test, text, query, is_whole in _tests(group):
            sources = (p for p in patterns_with[text] if isinstance(p, Triple) and p.object == text)
            for source in sources:
                near = Group((*patterns_with[text], *patterns_with[source.predicate]))
                if search := search_for(source, near, query):
                    searches[id(source)].append(search)
                    if is_whole and not search.with_blank_nodes:
                        redundant.update(map(id, made_redundant(source, test, near)))
                    break
        patterns: list[Pattern] = []
        for pattern in group.patterns:
            patterns += searches.pop(id(pattern), ())
            patterns += () if id(pattern) in redundant else (pattern,)
        return Group(tuple(patterns))

    return map_groups(where, in_group)


def _tests(group: Group) -> Iterator[tuple[Filter, Variable, TextQuery, bool]]:
    for pattern in group.patterns:
        match pattern:
            case Filter(HasWords((Variable() as text,), query)):
                yield pattern, text, query, True
            case Filter(HasWords((Variable() as text, _, _), query)):
                if in_whole := for_enclosing_text(query):
                    yield pattern, text, in_whole, False
