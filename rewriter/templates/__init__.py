"""Query templates, or canned queries. Arguments go into the tree as terms, never into the text."""

from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass, replace
from functools import cached_property

from rewriter.algebra.names import FreshNames
from rewriter.algebra.tree import (
    Call,
    Exists,
    Expression,
    Filter,
    Group,
    Op,
    Pattern,
    Query,
    Term,
    Triple,
    Union,
    Values,
    Variable,
    all_of,
    any_of,
    exists,
    group,
    one_of,
)
from rewriter.algebra.walk import map_subgroups, mentioned, occurrences, renamed
from rewriter.syntax.parser import parse
from rewriter.templates.pruning import Pruner


@dataclass(frozen=True)
class AnyOf:
    """An argument list: the statement or test with the parameter must hold for at least one."""

    terms: tuple[Term, ...]


@dataclass(frozen=True)
class EachOf:
    """An argument list: the outermost block or filter with the parameter must hold for each."""

    terms: tuple[Term, ...]


Argument = Term | AnyOf | EachOf


@dataclass(frozen=True)
class Template:
    query: Query
    parameters: Set[Variable]

    @classmethod
    def parse(cls, text: str, prefixes: Mapping[str, str]) -> "Template":
        """Parse a query whose parameters are the variables written with `$`."""
        query = parse(text, prefixes=prefixes, suggests_sparql=False)
        written = (term for term, at in query.mentions.items() if at.spelling.startswith("$"))
        return cls(query, {term for term in written if isinstance(term, Variable)})

    def bind(self, page: int = 0, /, **arguments: Argument | None) -> Query:
        given = {Variable(name): each for name, each in arguments.items() if each is not None}
        query = self._bound(given) if given else self._without_arguments
        return query if page == query.page else replace(query, page=page)

    @cached_property
    def _without_arguments(self) -> Query:
        return self._bound({})

    def _bound(self, given: Mapping[Variable, Argument]) -> Query:
        query = self.query
        sort_keys = (key for key, _ in query.order if isinstance(key, Variable))
        read = {query.main, *query.reported, *sort_keys}
        absent = frozenset(self.parameters - given.keys() - read)
        template = Group(tuple(s for s in query.template if not mentioned(s) & absent))
        shown = mentioned(template) | read
        where = Pruner(query.where, absent, frozenset(given), shown).result()
        for parameter in (p for p in given if p in self.parameters):
            argument = given[parameter]
            terms = argument.terms if isinstance(argument, AnyOf | EachOf) else (argument,)
            if parameter in read:
                where = group(one_of(parameter, *terms), *where.patterns)
                continue
            copies = (renamed(s, {parameter: term}) for s in template.patterns for term in terms)
            template = Group(tuple(dict.fromkeys(copies)))
            if isinstance(argument, EachOf):
                where = group(*for_each(where, parameter, terms, shown))
            else:
                where = _for_any(where, parameter, terms)
        statements = tuple(s for s in template.patterns if isinstance(s, Triple))
        return replace(query, template=statements, where=where)


def for_each(
    where: Group, parameter: Variable, terms: tuple[Term, ...], shown: frozenset[Variable]
) -> Iterator[Pattern]:
    """Copy each outermost pattern that has the parameter, once for each term."""
    uses = occurrences(where)
    names = FreshNames(uses)
    for pattern in where.patterns:
        inside = occurrences(pattern)
        own = sorted(v for v in inside if inside[v] == uses[v] and v not in shown)
        if parameter not in inside:
            yield pattern
            continue
        for number, term in enumerate(terms):
            copy = renamed(pattern, {**{v: names.fresh(v, "each") for v in own}, parameter: term})
            if number > 0 and isinstance(copy, Group | Union):
                # As joins, the matches of the copies would multiply.
                copy = Filter(exists(*copy.patterns if isinstance(copy, Group) else [copy]))
            yield copy


def _for_any(where: Group, parameter: Variable, terms: tuple[Term, ...]) -> Group:
    if len(terms) == 1:
        return renamed(where, {parameter: terms[0]})

    def in_group(whole: Group) -> Group:
        return Group(tuple(map(in_pattern, whole.patterns)))

    def in_pattern(pattern: Pattern) -> Pattern:
        if parameter not in mentioned(pattern):
            return pattern
        match pattern:
            case Triple():
                return Union(tuple(group(renamed(pattern, {parameter: term})) for term in terms))
            case Values():
                rows = (row for term in terms for row in renamed(pattern, {parameter: term}).rows)
                return replace(pattern, rows=tuple(dict.fromkeys(rows)))
            case Filter(condition):
                return replace(pattern, condition=in_test(condition))
        return map_subgroups(pattern, in_group)

    def in_test(test: Expression) -> Expression:
        if parameter not in mentioned(test):
            return test
        copies = [renamed(test, {parameter: term}) for term in terms]
        match test:
            case Call(Op.AND | Op.OR | Op.NOT, operands):
                return replace(test, arguments=tuple(map(in_test, operands)))
            case Call(Op.EQUAL, (left, right), at) if right == parameter:
                return Call(Op.IN, (left, *terms), at)
            case Call(Op.UNEQUAL):
                return all_of(*copies)
            case Exists():
                return map_subgroups(test, in_group)
        return any_of(*copies)

    return in_group(where)
