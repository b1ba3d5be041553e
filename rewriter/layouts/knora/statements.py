"""Lowers patterns from the simple or the complex schema to the stored form.

?x hasInteger ?n    ─▶    ?x hasInteger ?n_value . ?n_value valueHasInteger ?n
?x hasAuthor ?a     ─▶    ?x hasAuthorValue ?a_link . ?a_link rdf:object ?a
"""

from dataclasses import dataclass, field

from rewriter.algebra import scope
from rewriter.algebra.tree import (
    Call,
    Expression,
    Filter,
    Group,
    HierarchyClosure,
    Op,
    Optional,
    Pattern,
    Term,
    TransitivePath,
    Triple,
    Union,
    Values,
    Variable,
    any_of,
    call,
    group,
    one_of,
)
from rewriter.algebra.walk import contains, find, map_subgroups, occurrences
from rewriter.analysis.limits import ValuesBudget
from rewriter.analysis.result_shape import Edge, result_shape
from rewriter.analysis.sorts import ANY_VALUE, NUMBER, RESOURCE, LiteralSort, Type, ValueObject
from rewriter.layouts import Lowered
from rewriter.layouts.knora import reporting, sorting
from rewriter.layouts.knora.conditions import KnoraConditions
from rewriter.layouts.knora.context import LoweringContext
from rewriter.layouts.knora.policy import KnoraPolicy, Role, is_resource
from rewriter.layouts.knora.vocabulary import Attribute
from schemas.accents import composed
from schemas.access import Access
from schemas.knora.names import KB, link_value_property
from schemas.knora.values import FORMS
from schemas.terms import RDF, XSD, Iri, Literal
from schemas.values import ValueKind

_K = ValueKind
# Every value or link property is a subproperty of these, so a list would only slow the store.
_ROOTS = (KB.hasValue, KB.hasLinkToValue)


def lower(context: LoweringContext, access: Access) -> Lowered:
    query, statements = context.query, _Statements(context)
    where = query.where
    if not any(isinstance(p, Triple) and query.main in p.terms for p in where.patterns):
        # VALUES alone could name a hidden resource. With a statement, it gets a guard.
        where = group(*where.patterns, Triple(query.main, RDF.type, KB.Resource))
    where = statements.group(where)
    order = ((key, down) for key, down in query.order if isinstance(key, Variable))
    keys = tuple(sorting.sort_key(context, key, down) for key, down in order)
    only_live = query.main if query.with_history else None
    policy = KnoraPolicy(context.vocabulary, access, context.roles, only_live)
    columns = {variable: reporting.column(context, variable) for variable in query.reported}
    shape = result_shape(query.main, tuple(dict.fromkeys(statements.edges)))
    return Lowered(where, keys, shape, columns, policy)


@dataclass
class _Output:
    """The parts of a group while it is being lowered, in the order in which they are emitted."""

    source: Group
    patterns: list[Pattern] = field(default_factory=list)
    languages: list[Pattern] = field(default_factory=list)
    """Fetch the languages of the current segment's texts, which the next OPTIONAL may test."""
    extensions: list[Pattern] = field(default_factory=list)
    """These fetch more about the nodes that `patterns` bind."""
    tests: list[Filter] = field(default_factory=list)
    """The filters, which are not yet lowered."""


class _Statements:
    def __init__(self, context: LoweringContext) -> None:
        self.context, self.query, self.names = context, context.query, context.names
        self.asked = frozenset(self.query.template)
        self.shown = {term for statement in self.asked for term in statement.terms}
        self.budget = ValuesBudget()
        self.edges: list[Edge] = []
        self.sorted_by = {key for key, _ in self.query.order if isinstance(key, Variable)}
        self.uses = uses = occurrences(self.query.where)
        self.needs_content = {variable for variable in uses if uses[variable] > 1}
        self.needs_content |= {*self.sorted_by, *self.query.reported}
        self.needs_language = any(c.op is Op.LANG for c in find(self.query.where, Call)) or any(
            literal.language for literal in find(self.query.where, Literal)
        )

    def group(self, source: Group) -> Group:
        out = _Output(source)
        for segment, barrier in scope.segments(source):
            for pattern in segment:
                match pattern:
                    case Triple():
                        self.statement(pattern, out)
                    case Filter():
                        out.tests.append(pattern)
                    case Values():
                        self.values(pattern, segment, out)
                    case _:
                        out.patterns.append(map_subgroups(pattern, self.group))
            out.patterns += out.languages
            out.languages.clear()
            if barrier:
                out.patterns.append(map_subgroups(barrier, self.group))
        conditions = KnoraConditions(self.context, self.group, scope.certain(*out.patterns))
        tests = [pattern for test in out.tests for pattern in conditions.filter(test.condition)]
        tests.sort(key=lambda pattern: isinstance(pattern, Filter))
        return group(*out.patterns, *dict.fromkeys(out.extensions), *tests)

    def statement(self, statement: Triple, out: _Output) -> None:
        subject, predicate, object_ = statement.terms
        if predicate == RDF.type and object_ == KB.Resource:
            out.patterns.append(is_resource(subject, self.names))
        elif predicate == RDF.type:
            class_ = HierarchyClosure(object_) if isinstance(object_, Iri) else object_
            out.patterns.append(Triple(subject, RDF.type, class_))
        elif attribute := self.context.vocabulary.attribute(predicate):
            self.attribute(statement, attribute, out)
        elif self.context.types[object_] == RESOURCE:
            self.link(statement, out)
        elif self.context.types[object_] <= ANY_VALUE:
            self.value_object(statement, out)
        else:
            self.simple_value(statement, out)

    def attribute(self, statement: Triple, attribute: Attribute, out: _Output) -> None:
        subject, _, object_ = statement.terms
        if isinstance(object_, Literal):
            object_ = self.variable_equal_to(object_, attribute.object, subject, out)
        if attribute.stored == KB.valueHasListNode:
            out.patterns += self.list_node_or_descendant(subject, object_)
            return
        out.patterns.append(Triple(subject, attribute.stored, object_))
        if attribute.stored == KB.valueHasString and isinstance(object_, Variable):
            self.context.stored_texts.add(object_)
            self.language(subject, object_, out)
            out.extensions += reporting.details(self.context, object_, subject)

    def list_node_or_descendant(self, value: Term, ancestor: Term) -> list[Pattern]:
        node = self.names.fresh(value, "node")
        holds = Triple(value, KB.valueHasListNode, node)
        if isinstance(ancestor, Iri):
            return [holds, one_of(node, *self.context.repository.lists.below(ancestor))]
        below = group(holds, Triple(ancestor, TransitivePath(KB.hasSubListNode), node))
        return [Union((group(Triple(value, KB.valueHasListNode, ancestor)), below))]

    def link(self, statement: Triple, out: _Output) -> None:
        """Match a link by its link value, since the direct statement can outlive a deleted link."""
        source, predicate, target = statement.terms
        value = self.context.fresh(target, "link", Role.VALUE)
        if isinstance(predicate, Iri):
            through = self.stored_property(link_value_property(predicate), value)
            out.patterns.append(Triple(source, through, value))
        else:
            out.patterns.append(Triple(source, self.names.fresh(value, "property"), value))
            out.patterns.append(Triple(value, RDF.predicate, predicate))
        out.patterns.append(Triple(value, RDF.object, target))
        if statement in self.asked:
            self.edges.append(Edge(source, value, target))

    def value_object(self, statement: Triple, out: _Output) -> None:
        owner, predicate, value = statement.terms
        wanted = frozenset(self.context.repository.value_kinds)
        for annotation in self.query.annotations:
            about = annotation.subject == (value if annotation.predicate == RDF.type else predicate)
            if about and isinstance(annotation.object, Iri):
                wanted &= set(self.context.repository.classes.below(annotation.object))
        classes = self.owned_value(statement, value, wanted, out)
        kinds = {self.context.repository.value_kinds.get(c, _K.OTHER) for c in classes}

        def extend(kind: ValueKind, *facts: Pattern) -> None:
            out.extensions += facts if kinds == {kind} else [Optional(group(*facts))]

        if isinstance(value, Variable) and value in self.sorted_by:
            extend(sorting.kind_of(self.context, value), *sorting.key_of_value(self.context, value))
        out.extensions += reporting.details(self.context, value, value)
        if statement in self.asked:
            witness, naming = self.witness(statement, out), self.target_statement(value)
            if naming:
                self.edges.append(Edge(owner, witness, naming.object))
            # A statement in another group need not match, and would leave the target unfetched.
            if naming not in out.source.patterns:
                target = None
                if _K.LINK in kinds:
                    target = self.context.fresh(value, "target", Role.RESOURCE)
                    extend(_K.LINK, Triple(value, RDF.object, target))
                self.edges.append(Edge(owner, witness, target))

    def witness(self, statement: Triple, out: _Output) -> Term:
        """Return a term that holds the value only if this statement matched, and so was guarded.

        The object itself may not do: an IRI, or a variable bound elsewhere, can be a hidden value.
        """
        owner, predicate, value = statement.terms
        if isinstance(value, Variable) and occurrences(out.source)[value] == self.uses[value]:
            return value
        witness = self.names.fresh(value, "matched")
        if isinstance(predicate, Iri):
            predicate = self.stored_property(predicate, witness)
        again = Triple(owner, predicate, witness), Filter(call(Op.EQUAL, witness, value))
        # As an OPTIONAL, it is dropped from the queries that do not report values.
        out.extensions.append(Optional(group(*again)))
        return witness

    def target_statement(self, value: Term) -> Triple | None:
        asked = (KB.linkValueHasTarget, KB.linkValueHasTargetIri)
        links = (s for s in find(self.query.where, Triple) if s.predicate in asked)
        return next((s for s in links if s.subject == value and s.object in self.shown), None)

    def simple_value(self, statement: Triple, out: _Output) -> None:
        owner, predicate, content = statement.terms
        if isinstance(content, Literal):
            possible = self.context.vocabulary.any_object
            if isinstance(predicate, Iri):
                possible = self.context.vocabulary.signature(predicate).object
            content = self.variable_equal_to(content, possible, owner, out)
        sort = self.context.sort(content)
        assert isinstance(content, Variable) and isinstance(sort, LiteralSort)
        value = self.context.fresh(content, "value", Role.VALUE)
        self.owned_value(statement, value, self.context.classes_of(sort.kind), out)
        if content in self.needs_content:
            parts = zip(FORMS[sort.kind].content, self.context.columns(content), strict=True)
            only_sorts = self.uses[content] == 1 and content not in self.query.reported
            fetched = [Triple(value, part, column) for part, column in parts]
            out.patterns += fetched[:1] if only_sorts else fetched
            if sort.kind is _K.TEXT:
                self.context.stored_texts.add(content)
                self.language(value, content, out)
            if sort.kind is _K.LIST and content in self.sorted_by:
                out.extensions += sorting.key_of_list_node(self.context, content, content)
            out.extensions += reporting.details(self.context, content, value)
        if statement in self.asked:
            self.edges.append(Edge(owner, value))

    def owned_value(
        self, statement: Triple, value: Term, wanted: frozenset[Iri], out: _Output
    ) -> frozenset[Iri]:
        """Join a resource to a value of a `wanted` class, and return the classes it can have."""
        owner, predicate, _ = statement.terms
        classes = None
        if isinstance(predicate, Iri):
            if predicate not in _ROOTS:
                classes = self.context.vocabulary.value_classes(predicate)
            predicate = self.stored_property(predicate, value)
        if statement.predicate == KB.hasLinkToValue:
            wanted &= self.context.classes_of(_K.LINK)
        out.patterns.append(Triple(owner, predicate, value))
        if classes is not None and classes <= wanted:
            return classes
        out.patterns += self.context.of_class(value, wanted)
        return wanted & (classes or wanted)

    def stored_property(self, iri: Iri, value: Term) -> Term:
        if iri in _ROOTS and self.query.use_inference:
            return self.names.fresh(value, "property")
        return HierarchyClosure(iri)

    def variable_equal_to(
        self, literal: Literal, possible: Type, subject: Term, out: _Output
    ) -> Variable:
        """Replace a literal with a variable and a filter, so that it matches by value."""
        variable, type_ = self.names.fresh(subject, "literal"), self.context.types[literal]
        kinds = {sort.kind for sort in possible if isinstance(sort, LiteralSort | ValueObject)}
        if type_ <= NUMBER and not type_ & set(map(LiteralSort, kinds)):
            type_ = NUMBER - type_
        self.context.types[variable] = type_
        self.needs_content.add(variable)
        out.tests.append(Filter(call(Op.EQUAL, variable, literal)))
        return variable

    def language(self, value: Term, text: Variable, out: _Output) -> None:
        """Fetch a text's language into a fresh variable, so that texts join across languages."""
        if self.needs_language:
            language = self.names.fresh(text, "language")
            self.context.languages.setdefault(text, []).append(language)
            out.languages.append(Optional(group(Triple(value, KB.valueHasLanguage, language))))

    def values(self, values: Values, segment: list[Pattern], out: _Output) -> None:
        """Lower VALUES, which binds a variable unless a neighbouring pattern does.

        Then its literals are compared as a filter would: a date by overlap, a number whatever its
        type, a text with its language.
        """
        context = self.context
        bound = scope.certain(*(pattern for pattern in segment if not contains(pattern, Values)))
        table = {v: [row[i] for row in values.rows] for i, v in enumerate(values.variables)}
        for variable in (v for v in values.variables if v in bound):
            cells = [cell for cell in table[variable] if cell is not None]
            if len(values.variables) == 1 and len(cells) == len(values.rows):
                out.tests.append(Filter(call(Op.IN, variable, *cells)))
                return
            if any(isinstance(cell, Literal) and cell.datatype != XSD.string for cell in cells):
                # The column moves to a variable of its own, which a filter compares.
                for compared, column in _compared(variable, table.pop(variable)).items():
                    listed = self.names.fresh(variable, "listed")
                    context.types[listed], table[listed] = context.types[variable], column
                    is_undefined = call(Op.NOT, call(Op.BOUND, listed))
                    out.tests.append(Filter(any_of(is_undefined, call(Op.EQUAL, compared, listed))))
        forms = ([_stored(context, v, cell, v in bound) for cell in table[v]] for v in table)
        choices = self.budget.expand(zip(*forms, strict=True), values.at)
        rows = tuple(tuple(part for cell in choice for part in cell) for choice in choices)
        columns = tuple(column for variable in table for column in context.columns(variable))
        out.patterns.append(Values(columns, rows))


def _compared(variable: Variable, cells: list[Term | None]) -> dict[Expression, list[Term | None]]:
    wanted: dict[Expression, list[Term | None]] = {variable: cells}
    tags = [cell.language if isinstance(cell, Literal) else "" for cell in cells]
    if any(tags):
        wanted[call(Op.LANG, variable)] = [Literal(tag) if tag else None for tag in tags]
    return wanted


def _stored(
    context: LoweringContext, variable: Variable, cell: Term | None, is_bound: bool
) -> list[tuple[Term | None, ...]]:
    if cell is None:
        return [(None,) * len(context.columns(variable))]
    sort = context.sort(variable)
    if isinstance(cell, Literal) and sort == LiteralSort(ValueKind.URI):
        # With a row for each stored form, a MINUS would remove only one of them.
        return [(Literal(cell.text, XSD.anyURI),)]
    if isinstance(cell, Literal) and sort == LiteralSort(ValueKind.TEXT) and not is_bound:
        return [(Literal(composed(cell.text)),)]  # The same holds for each Unicode form.
    if isinstance(cell, Literal) and sort == LiteralSort(ValueKind.DECIMAL):
        cell = cell._replace(datatype=XSD.decimal)
    return list(context.stored_rows(cell, sort))
