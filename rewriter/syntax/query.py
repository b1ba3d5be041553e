"""Parses a whole query: its prologue, its form and its dataset.

The parser is by recursive descent with one token of lookahead. Each class adds one part of SPARQL's
grammar to the one before: `Scanner`, terms, paths, statements, expressions, patterns, SELECT, and
this. `GravsearchParser` then narrows some of the productions.
"""

from collections.abc import Iterable
from dataclasses import replace

from rewriter.algebra.paths import Path
from rewriter.algebra.sparql import QueryForm, RdfDataset, SparqlQuery
from rewriter.algebra.tree import Group, SelectQuery, Term, Triple, Variable
from rewriter.analysis.limits import MAX_NAMESPACE_LENGTH
from rewriter.syntax.select import SelectParser
from rewriter.syntax.terms import IRI_TOKENS
from schemas.errors import Code, Position, Problem
from schemas.terms import Iri

UPDATES = frozenset(
    {"INSERT", "DELETE", "WITH", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY"}
)


class QueryParser(SelectParser):
    _is_in_template = False

    def query(self) -> SparqlQuery:
        """Query ::= Prologue ( SelectQuery | ConstructQuery | DescribeQuery | AskQuery )"""
        self.prologue()
        match self.kind:
            case "SELECT":
                query = self._select_query()
            case "CONSTRUCT":
                query = self._construct_query()
            case "DESCRIBE":
                query = self._describe_query()
            case "ASK":
                query = self._ask_query()
            case word if word in UPDATES:
                cause = f"{word} is not supported: this endpoint answers queries, not updates."
                raise self.unsupported(cause, "Send a SELECT, ASK, CONSTRUCT or DESCRIBE query.")
            case _:
                raise self.expected("PREFIX, SELECT, ASK, CONSTRUCT or DESCRIBE")
        self.expect("end", "the end of the query")
        return replace(query, prefixes=self.source.prefixes, mentions=self.source.mentions)

    def prologue(self) -> None:
        """Prologue ::= ( 'BASE' IRIREF | 'PREFIX' PNAME_NS IRIREF )*"""
        while (keyword := self.kind) in ("PREFIX", "BASE"):
            offset = self.offset
            self.advance()
            if keyword == "BASE":
                self.source.base = self._namespace(offset)
                continue
            prefix, _, local_name = self.text.partition(":")
            if self.kind != "prefixed_name" or local_name:
                raise self.expected("a prefix such as ex:")
            self.advance()
            self.source.declare(prefix, self._namespace(offset))

    def _namespace(self, declared_at: int) -> Iri:
        """Parse the IRI of a declaration. It is no mention, since declaring is not using."""
        if self.kind != "iri":
            raise self.expected("an IRI in <angle brackets>")
        namespace = self.source.absolute(self.text[1:-1], self.offset)
        if len(namespace) > MAX_NAMESPACE_LENGTH:
            cause = f"This namespace is longer than {MAX_NAMESPACE_LENGTH} characters."
            at = self.source.position(declared_at)
            raise Problem(Code.LIMIT_EXCEEDED, cause, "Write its IRIs in full.", at)
        self.advance()
        return namespace

    def _select_query(self) -> SparqlQuery:
        """SelectQuery ::= SelectClause DatasetClause* WhereClause SolutionModifier"""
        clause, dataset = self.select_clause(), self._dataset()
        return SparqlQuery(QueryForm.SELECT, self.select_body(clause), dataset=dataset)

    def _ask_query(self) -> SparqlQuery:
        """AskQuery ::= 'ASK' DatasetClause* WhereClause SolutionModifier"""
        at = self.at
        self.advance()
        dataset = self._dataset()
        select = self.solution_modifiers(SelectQuery((), self.where_clause(), at=at))
        return SparqlQuery(QueryForm.ASK, select, dataset=dataset)

    def _construct_query(self) -> SparqlQuery:
        """ConstructQuery ::= 'CONSTRUCT' Template DatasetClause* WhereClause SolutionModifier

        In the short form, 'WHERE' Template follows the dataset and is the pattern too.
        """
        at = self.at
        self.advance()
        if self.kind == "{":
            template, dataset, where = self.template(), self._dataset(), self.where_clause()
        else:
            dataset = self._dataset()
            self.expect("WHERE", "WHERE" if dataset else "'{' or WHERE")
            where = Group(template := self.template())
        columns = _named_variables(term for triple in template for term in triple.terms)
        select = self.solution_modifiers(SelectQuery(columns, where, at=at))
        return SparqlQuery(QueryForm.CONSTRUCT, select, template, dataset=dataset)

    def _describe_query(self) -> SparqlQuery:
        """DescribeQuery ::= 'DESCRIBE' ( VarOrIri+ | '*' ) DatasetClause* WhereClause? Modifier"""
        at = self.at
        self.advance()
        terms = [] if self.accept("*") else [self.variable_or_iri()]
        while terms and (self.kind == "variable" or self.kind in IRI_TOKENS):
            terms.append(self.variable_or_iri())
        dataset = self._dataset()
        where = self.where_clause() if self.kind in ("WHERE", "{") else Group(())
        select = self.solution_modifiers(SelectQuery(_named_variables(terms), where, at=at))
        if not terms:
            select = replace(select, columns=self.in_scope(select))
        described = tuple(dict.fromkeys(term for term in terms if isinstance(term, Iri)))
        return SparqlQuery(QueryForm.DESCRIBE, select, described=described, dataset=dataset)

    def _dataset(self) -> RdfDataset | None:
        """DatasetClause ::= 'FROM' 'NAMED'? iri"""
        default, named = dict[Iri, None](), dict[Iri, None]()
        while self.accept("FROM"):
            graphs = named if self.accept("NAMED") else default
            graphs[self.iri()] = None
        return RdfDataset(tuple(default), tuple(named)) if default or named else None

    def template(self) -> tuple[Triple, ...]:
        """ConstructTemplate ::= '{' TriplesBlock? '}'"""
        self.expect("{")
        self._is_in_template = True
        triples: list[Triple] = []
        while self.kind in self.subject_tokens:
            triples += [each for each in self.statements() if type(each) is Triple]
        self._is_in_template = False
        self.end_template()
        return tuple(triples)

    def end_template(self) -> None:
        self.expect("}", "a statement or '}'")

    def verb_path(self, at: Position) -> Term | Path:
        """A template's Verb ::= iri | 'a'"""
        return self.predicate() if self._is_in_template else self.path()


def _named_variables(terms: Iterable[Term]) -> tuple[Variable, ...]:
    return tuple(dict.fromkeys(t for t in terms if isinstance(t, Variable) and not t.is_blank))
