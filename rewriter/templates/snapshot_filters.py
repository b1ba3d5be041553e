"""Keeps an operator's own SPARQL from matching any statement from or to a snapshot.

    { [[uri]] p/q ?name }    ─▶    { [[uri]] p ?step . ?step q ?name .
                                     FILTER(?step is no snapshot) FILTER(?name is no snapshot) }

The query is parsed only as far as is needed to find every triple pattern. One with anything else
that could reach the data is rejected, so that nothing unforeseen runs unguarded.
"""

import re
from collections import deque
from itertools import pairwise
from typing import NamedTuple

from rewriter.layouts.plain.resolution import RESERVED
from rewriter.syntax.tokens import IRI_PATTERN, STRING_PATTERN
from schemas.provenance.snapshots import SNAPSHOT_MARK, is_snapshot

_VARIABLE = r"[?$]\w+"
_NAME = rf"{IRI_PATTERN}|(?!_)[\w-]*:(?:[\w:%-]|\.+(?=[\w:%-]))*"
_CONSTANT = rf"{STRING_PATTERN}|{_NAME}|\[\[\w+\]\]|[+-]?[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(
    rf"{_CONSTANT}|{_VARIABLE}|#[^\n\r]*|@[\w-]+|\w+|[<>!]=|&&|\|\||\^\^|\S", re.DOTALL
)
_OTHER_SOURCES = ("BASE", "FROM", "GRAPH", "SERVICE", "\\")
_FRESH = "?gravgate_step"


class _Unguardable(Exception):
    """The query has a construct that the filters do not cover."""


class _Step(NamedTuple):
    predicate: str
    is_inverse: bool = False
    repetition: str = ""


def without_snapshots(query: str) -> str | None:
    """Return a valid SELECT query with the filters added, or None if they cannot cover it."""
    tokens = [token for token in _TOKEN.findall(query) if not token.startswith("#")]
    try:
        _check_names(tokens)
        rewriting = _Rewriting(tokens)
        written = rewriting.clauses(until=None)
    except (_Unguardable, RecursionError):
        return None
    has_star = re.search(r"(?i)\b(SELECT|DISTINCT|REDUCED) \*", " ".join(tokens))
    return None if has_star and rewriting.fresh_variables else _joined(written)


def _joined(tokens: list[str]) -> str:
    """Join tokens with no more spaces than usual, since some parsers refuse `CONCAT (`."""
    text = ""
    for before, token in pairwise(("(", *tokens)):
        is_tight = before in ("(", "^^") or token in ("(", ")", ",", "^^") or token[0] == "@"
        text += token if is_tight else f" {token}"
    return text


def _check_names(tokens: list[str]) -> None:
    prefixes: dict[str, str] = {}
    for index, token in enumerate(tokens):
        if token.upper() in _OTHER_SOURCES or token.startswith(_FRESH):
            raise _Unguardable
        if token.upper() == "PREFIX":
            prefixes[tokens[index + 1].removesuffix(":")] = tokens[index + 2][1:-1]
        elif re.fullmatch(_NAME, token):
            prefix, _, local = token.partition(":")
            iri = token[1:-1] if token[0] == "<" else prefixes.get(prefix, f"{prefix}:") + local
            if is_snapshot(iri) or iri.lower().startswith(RESERVED):
                raise _Unguardable


def _is_snapshot(variable: str) -> str:
    """Return a test that is false, and no error, for a blank node."""
    return f'(isIRI({variable}) && CONTAINS(STR({variable}), "{SNAPSHOT_MARK}"))'


def _is_variable(term: str) -> bool:
    return bool(re.fullmatch(_VARIABLE, term))


class _Rewriting:
    """Each method consumes one production of SPARQL's grammar and returns it rewritten."""

    def __init__(self, tokens: list[str]) -> None:
        self._rest = deque(tokens)
        self.fresh_variables = 0

    def clauses(self, until: str | None) -> list[str]:
        """Copy a query's outer clauses or an expression, rewriting only the groups inside."""
        written: list[str] = []
        while self._rest if until is None else not self._skip(until):
            written += self._unit()
        return [*written, until] if until else written

    def _unit(self) -> list[str]:
        token = self._next()
        if token == "{":
            return self._group()
        if token == "(":
            return [token, *self.clauses(until=")")]
        written = [token]
        while token.upper() == "VALUES" and written[-1] != "}":
            written.append(self._next())
        return written

    def _group(self) -> list[str]:
        if self._ahead == "SELECT":
            return ["{", *self.clauses(until="}")]
        written, tests = ["{"], list[str]()
        while not self._skip("}"):
            if self._ahead in ("FILTER", "BIND"):
                while self._ahead not in ("(", "{"):
                    written.append(self._next())
                written += self._unit()
            elif self._ahead in ("{", ".", "OPTIONAL", "MINUS", "UNION", "VALUES"):
                written += self._unit()
            else:
                subject = self._term(written, tests)
                self._properties(subject, written, tests)
                self._skip(".")
        return [*written, *(f"FILTER({test})" for test in dict.fromkeys(tests)), "}"]

    def _properties(self, subject: str, written: list[str], tests: list[str]) -> None:
        while self._ahead in ("A", "^", "(") or re.fullmatch(f"{_VARIABLE}|{_NAME}", self._ahead):
            *steps, last = self._path()
            while True:
                start, end = subject, self._term(written, tests)
                for step in steps:
                    self._statement(start, step, start := self._fresh(), written, tests)
                self._statement(start, last, end, written, tests)
                if not self._skip(","):
                    break
            if self._ahead != ";":
                break
            while self._skip(";"):
                pass

    def _statement(
        self, start: str, step: _Step, end: str, written: list[str], tests: list[str]
    ) -> None:
        subject, object_ = (end, start) if step.is_inverse else (start, end)
        variables = [term for term in (subject, object_) if _is_variable(term)]
        # A path of no steps between two variables matches every term in the store.
        if step.repetition in ("*", "?") and len(variables) == 2:
            raise _Unguardable
        written.append(f"{subject} {step.predicate}{step.repetition} {object_} .")
        tests += (f"!{_is_snapshot(variable)}" for variable in variables)
        if step.repetition in ("*", "+"):
            between, path = self._fresh(), f"{step.predicate}+"
            detour = f"{subject} {path} {between} . {between} {path} {object_}"
            tests.append(f"NOT EXISTS {{ {detour} FILTER{_is_snapshot(between)} }}")

    def _path(self) -> list[_Step]:
        if _is_variable(self._ahead):
            return [_Step(self._next())]
        steps = [self._step()]
        if self._ahead == "|":
            return [self._alternatives(steps[0])]
        while self._skip("/"):
            steps.append(self._step())
        return steps

    def _step(self) -> _Step:
        is_inverse, predicate = self._skip("^"), self._next()
        if predicate == "(":
            predicate = self._alternatives(self._step()).predicate
            self._expect(")")
        elif not re.fullmatch(f"a|{_NAME}", predicate):
            raise _Unguardable
        return _Step(predicate, is_inverse, self._next() if self._ahead in ("+", "*", "?") else "")

    def _alternatives(self, first: _Step) -> _Step:
        """Read a choice of single steps, which has no node between its ends."""
        steps = [first]
        while self._skip("|"):
            steps.append(self._step())
        if any(step.repetition for step in steps):
            raise _Unguardable
        return _Step(f"({' | '.join('^' * step.is_inverse + step.predicate for step in steps)})")

    def _term(self, written: list[str], tests: list[str]) -> str:
        term = self._next()
        if term == "[":
            self._properties(node := self._fresh(), written, tests)
            self._expect("]")
            return node
        if not re.fullmatch(f"{_CONSTANT}|{_VARIABLE}|true|false", term, re.DOTALL):
            raise _Unguardable
        if self._skip("^^"):
            return f"{term}^^{self._next()}"
        return term + self._next() if self._ahead.startswith("@") else term

    def _fresh(self) -> str:
        self.fresh_variables += 1
        return f"{_FRESH}{self.fresh_variables}"

    @property
    def _ahead(self) -> str:
        return self._rest[0].upper() if self._rest else ""

    def _next(self) -> str:
        if not self._rest:
            raise _Unguardable
        return self._rest.popleft()

    def _skip(self, token: str) -> bool:
        return self._ahead == token and bool(self._next())

    def _expect(self, token: str) -> None:
        if not self._skip(token):
            raise _Unguardable
