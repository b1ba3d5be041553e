"""Lowers patterns. A name with several stored forms becomes a variable that ranges over them.

?x name "Rome"    ─▶    ?x ?x_property ?x_literal VALUES ?x_property { HierarchyClosure(name) }
                        FILTER(?x_literal = "Rome")
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from rewriter.algebra import scope
from rewriter.algebra.names import FreshNames
from rewriter.algebra.tree import (
    Closure,
    Expression,
    Filter,
    Group,
    HierarchyClosure,
    Op,
    Optional,
    Pattern,
    Query,
    Term,
    Triple,
    Values,
    Variable,
    call,
    exists,
    group,
    one_of,
)
from rewriter.algebra.walk import (
    contains,
    map_patterns,
    map_subgroups,
    mentioned,
    occurrences,
)
from rewriter.analysis.limits import ValuesBudget
from rewriter.analysis.result_shape import ResultShape
from rewriter.analysis.sorts import Types
from rewriter.layouts import Column, Lowered, Policy
from rewriter.layouts.plain.conditions import PlainConditions, filters
from rewriter.layouts.plain.operands import Operand
from rewriter.layouts.plain.spellings import Spellings
from rewriter.layouts.plain.typing import annotated_kinds
from schemas import terms
from schemas.accents import accent_forms, composed
from schemas.knora.names import KB
from schemas.plain.aliases import Aliases
from schemas.terms import DEFAULT_GRAPH, RDF, Iri, Literal
from schemas.values import ValueKind
from schemas.xsd.literals import canonical


class PlainStatements:
    def __init__(
        self,
        query: Query,
        types: Types,
        members: Callable[[Iri], tuple[Iri, ...]],
        aliases: Aliases,
        labels: tuple[Iri, ...],
        joins_by_value: bool = False,
    ) -> None:
        self.query, self.members, self.aliases = query, members, aliases
        self.names = names = FreshNames(mentioned(query.where))
        self.types = dict(types)
        self.spellings = Spellings.of(query) if joins_by_value else Spellings()
        self.conditions = PlainConditions(
            query, self.types, aliases, labels, self.spellings, names, self.group
        )
        self.budget = ValuesBudget()
        self.annotated = annotated_kinds(query)
        self.asked = {statement.terms for statement in query.template}
        self.uses = occurrences(query.where)
        self.shown = [s for s in query.annotations if s in query.template and not _declares(s)]
        self.source = query.where
        if query.main not in scope.certain(_without_values(query.where)):
            # VALUES alone could name a hidden resource. With a statement, it gets a guard.
            is_described = Filter(exists(Triple(query.main, RDF.type, KB.Resource)))
            self.source = group(*query.where.patterns, is_described)

    def lower(self, policy: Policy) -> Lowered:
        aliases, aliased = self.aliases, tuple(self.aliases.preferred)

        def read(row: terms.Row) -> terms.Term | None:
            term = row[0]
            if isinstance(term, Iri) and term.startswith(aliased):
                return aliases.canonical(term)
            return term

        def read_value(row: terms.Row) -> terms.Term | None:
            return canonical(row[0]) if isinstance(row[0], Literal) else read(row)

        query, where = self.query, self.group(self.source)
        operand = replace(self.conditions, beside=where.patterns).comparisons.operand
        keys = tuple(key for by, down in query.order for key in operand(by).sort_keys(down))
        result_shape = ResultShape(query.main, {}, tuple(dict.fromkeys(self.shown)))
        joined = self.spellings.joined
        columns = {v: Column((v,), read_value if v in joined else read) for v in query.reported}
        return Lowered(where, keys, result_shape, columns, policy)

    def group(self, source: Group) -> Group:
        patterns: list[Pattern] = []
        witnesses: list[Pattern] = []
        tests: list[Expression] = []
        for segment, barrier in scope.segments(source):
            for pattern in segment:
                match pattern:
                    case Triple():
                        stored, *beside = self.statement(pattern, tests)
                        patterns += [stored, *beside]
                        if pattern.terms in self.asked and isinstance(stored, Triple):
                            witnesses += self.show(stored, source)
                    case Closure():
                        patterns += self.closure(pattern, tests)
                    case Filter(condition):
                        tests.append(condition)
                    case Values():
                        patterns += self.values(pattern, segment, tests)
                    case _:
                        patterns.append(map_subgroups(pattern, self.group))
            patterns += [map_subgroups(barrier, self.group)] if barrier else []
        conditions = replace(self.conditions, beside=tuple(patterns))
        return group(*patterns, *witnesses, *(p for t in tests for p in conditions.filter(t)))

    def statement(self, statement: Triple, tests: list[Expression]) -> list[Pattern]:
        """Return the stored statement and its helper patterns, adding conditions to `tests`."""
        subject, predicate, object_ = statement.terms
        beside: list[Pattern] = []
        stored = partial(self.stored, subject, beside, tests)
        if (predicate, object_) == (RDF.type, KB.Resource):
            predicate = self.names.fresh(subject, "property")
            object_ = self.names.fresh(subject, "o")
        beside += self.kind_tests(object_)
        if isinstance(statement.graph, Variable):
            beside.append(Filter(call(Op.UNEQUAL, statement.graph, DEFAULT_GRAPH)))
        lowered = Triple(
            stored(subject, "subject"),
            predicate if predicate == RDF.type else stored(predicate, "property", is_name=True),
            stored(object_, "object", is_name=predicate == RDF.type),
            graph=statement.graph and stored(statement.graph, "graph"),
        )
        return [lowered, *beside]

    def closure(self, closure: Closure, tests: list[Expression]) -> list[Pattern]:
        beside = self.kind_tests(closure.subject) + self.kind_tests(closure.object)
        stored = partial(self.stored, closure.subject, beside, tests)
        start, end = stored(closure.subject, "subject"), stored(closure.object, "object")
        return [replace(map_subgroups(closure, self.group), subject=start, object=end), *beside]

    def stored(
        self,
        subject: Term,
        beside: list[Pattern],
        tests: list[Expression],
        term: Term,
        role: str,
        is_name: bool = False,
    ) -> Term:
        """Replace a constant with a variable if it has several stored forms, and restrict that."""
        if isinstance(term, Iri):
            forms = self.members(term) if is_name else self.aliases.spellings(term)
            if len(forms) == 1:
                return forms[0]
            variable = self.names.fresh(subject, role)
            beside.append(one_of(variable, *[HierarchyClosure(term)] if is_name else forms))
            return variable
        if isinstance(term, Literal):
            variable = self.names.fresh(subject, "literal")
            tests.append(call(Op.EQUAL, variable, term))
            if term in self.types:
                self.types[variable] = self.types[term]
            return variable
        return term

    def kind_tests(self, term: Term) -> list[Pattern]:
        if not (isinstance(term, Variable) and (kind := self.annotated.get(term))):
            return []
        kinds = (kind, ValueKind.TIME) if kind is ValueKind.DATE else (kind,)
        return filters(Operand(term).is_a(*kinds))

    def show(self, stored: Triple, source: Group) -> Iterator[Pattern]:
        """Add a statement to the answer, with a variable that is bound only where it matched."""
        subject, predicate, object_ = stored.terms
        inside = occurrences(source)
        own = (t for t in stored.terms if isinstance(t, Variable) and inside[t] == self.uses[t])
        if object_ in self.spellings.shared:
            spelling = self.names.fresh(object_, "spelling")
            is_same = Filter(call(Op.SAME_VALUE, spelling, object_))
            yield Optional(group(replace(stored, object=spelling), is_same))
            object_ = spelling
        elif source is not self.source and not any(own):
            witness = self.names.fresh(subject, "matched")
            again = replace(stored, predicate=witness), Filter(call(Op.EQUAL, witness, predicate))
            # As an OPTIONAL, it is dropped from the queries that do not report values.
            yield Optional(group(*again))
            predicate = witness
        self.shown.append(Triple(subject, predicate, object_))

    def values(self, values: Values, near: list[Pattern], tests: list[Expression]) -> list[Pattern]:
        """Lower VALUES. Literals for a variable that its neighbours bind become a filter."""
        first, cells = values.variables[0], [row[0] for row in values.rows if row[0] is not None]
        is_one_list = len(values.variables) == 1 and len(cells) == len(values.rows)
        bound = scope.certain(*(pattern for pattern in near if not contains(pattern, Values)))
        if is_one_list and first in bound and any(isinstance(cell, Literal) for cell in cells):
            tests.append(call(Op.IN, first, *cells))
            return []

        def forms(variable: Variable, cell: Term | None) -> tuple[Term | None, ...]:
            """List a cell's stored forms. An unbound variable gets one Unicode form, for MINUS."""
            if isinstance(cell, Literal):
                texts = accent_forms(cell.text) if variable in bound else [composed(cell.text)]
                return tuple(cell._replace(text=text) for text in texts)
            if not isinstance(cell, Iri):
                return (cell,)
            names = self.conditions.comparisons.names_for(cell, variable)
            if variable in bound or cell.isascii():
                return names
            is_closure = HierarchyClosure(cell) in names
            iris = self.members(cell) if is_closure else self.aliases.spellings(cell)
            return tuple({composed(iri): iri for iri in (*reversed(iris), cell)}.values())

        cells_by_row = (map(forms, values.variables, row) for row in values.rows)
        return [Values(values.variables, tuple(self.budget.expand(cells_by_row, values.at)))]


def _without_values(where: Group) -> Group:
    return map_patterns(where, Values, lambda _: ()) if contains(where, Values) else where


def _declares(annotation: Triple) -> bool:
    return annotation.predicate in (RDF.type, KB.objectType) and isinstance(annotation.object, Iri)
