"""A small in-memory graph, indexed by subject."""

from collections.abc import Iterable, Iterator, Mapping

from schemas.terms import RDF, Fact, Iri, Literal, Node, Term


class Description:
    """The statements of a graph about one subject, indexed by predicate."""

    __slots__ = ("objects", "subject")

    def __init__(self, subject: Node) -> None:
        self.subject = subject
        self.objects: dict[Iri, list[Term]] = {}

    @property
    def iri(self) -> Iri:
        return Iri(self.subject)

    def all(self, predicate: Iri) -> list[Term]:
        return self.objects.get(predicate, [])

    def iris(self, predicate: Iri) -> list[Iri]:
        terms = self.objects.get(predicate, ())
        if len(terms) == 1 and isinstance(only := terms[0], Iri):
            return [only]
        return sorted([term for term in terms if isinstance(term, Iri)])

    def literals(self, predicate: Iri) -> list[Literal]:
        terms = self.objects.get(predicate, ())
        if len(terms) == 1 and isinstance(only := terms[0], Literal):
            return [only]
        return sorted([term for term in terms if isinstance(term, Literal)])

    def one(self, predicate: Iri) -> Term | None:
        """Return one object of a predicate. The choice does not depend on the store's order."""
        if not (terms := self.objects.get(predicate)):
            return None
        return terms[0] if len(terms) == 1 else min(terms, key=str)

    def link(self, predicate: Iri) -> Iri | None:
        if not (terms := self.objects.get(predicate)):
            return None
        term = terms[0] if len(terms) == 1 else self.one(predicate)
        return term if isinstance(term, Iri) else None

    def text(self, predicate: Iri) -> str | None:
        if not (terms := self.objects.get(predicate)):
            return None
        term = terms[0] if len(terms) == 1 else self.one(predicate)
        return term.text if isinstance(term, Literal) else None

    def number(self, predicate: Iri) -> int | None:
        if predicate not in self.objects:
            return None
        try:
            return int(self.text(predicate) or "")
        except ValueError:
            return None

    def flag(self, predicate: Iri, value: bool = True) -> bool:
        """Tell whether a predicate has this boolean value, which Virtuoso writes as 1 or 0."""
        spellings = ("true", "1") if value else ("false", "0")
        for term in self.objects.get(predicate, ()):
            if isinstance(term, Literal) and term.text in spellings:
                return True
        return False


class Graph:
    def __init__(self, facts: Iterable[Fact] = ()) -> None:
        self._subjects: dict[Node, Description] = {}
        many_valued, last = [], None
        for subject, predicate, term in facts:
            if subject is not last:  # Stores mostly give a subject's statements together.
                if (description := self._subjects.get(last := subject)) is None:
                    description = self._subjects[subject] = Description(subject)
                objects = description.objects
            if (terms := objects.get(predicate)) is None:
                objects[predicate] = [term]
            else:
                terms.append(term)
                if len(terms) == 2:
                    many_valued.append(terms)
        for terms in many_valued:
            terms[:] = dict.fromkeys(terms)

    def __iter__(self) -> Iterator[Description]:
        return iter(self._subjects.values())

    def __getitem__(self, subject: Node) -> Description:
        return self._subjects.get(subject) or Description(subject)

    def __contains__(self, subject: object) -> bool:
        return subject in self._subjects

    def objects(self, subject: Node) -> Mapping[Iri, list[Term]]:
        """Give a subject's objects by predicate, without making a description for an absent one."""
        description = self._subjects.get(subject)
        return description.objects if description else {}

    def instances(self, *classes: Iri) -> list[Description]:
        """Return the subjects that have an IRI and one of these classes, sorted by IRI."""
        found = (
            description
            for subject, description in self._subjects.items()
            if isinstance(subject, Iri) and any(c in classes for c in description.all(RDF.type))
        )
        return sorted(found, key=lambda description: description.subject)

    def follow(self, description: Description, predicate: Iri) -> list[Description]:
        nodes = [term for term in description.all(predicate) if not isinstance(term, Literal)]
        return [self[node] for node in sorted(nodes)]

    def facts(self) -> Iterator[Fact]:
        for subject, description in self._subjects.items():
            for predicate, terms in description.objects.items():
                for term in terms:
                    yield subject, predicate, term
