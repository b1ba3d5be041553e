"""Apache Jena Fuseki, with jena-text."""

from collections import Counter
from collections.abc import Mapping

from backends.remote.dialect import RemoteRenderer
from backends.remote.transport import whole_seconds
from backends.remote.vendors.generic import Vendor
from backends.sparql.renderer import block, flat_branches
from backends.sparql.terms import quoted
from rewriter.algebra import scope
from rewriter.algebra.tree import (
    Exists,
    Filter,
    Group,
    LateralJoin,
    Minus,
    Pattern,
    TextSearch,
    Triple,
    Union,
    Variable,
    group,
)
from rewriter.algebra.walk import contains, mentioned, occurrences, renamed
from rewriter.passes import PORTABLE
from schemas.terms import TRUE, Iri

_TEXT_QUERY = Iri("http://jena.apache.org/text#query")
_ALL_HITS = 1_000_000_000  # Without a limit, jena-text stops at 10,000.
# A BIND of this fails, but Jena assumes that a function of constants always has a value.
_FAILING = "LANG(<urn:x>)"


class FusekiRenderer(RemoteRenderer):
    max_in_list = 10
    _uses: Mapping[Variable, int] = Counter()
    _is_in_test = False
    _shared = scope.NONE
    """The variables that every branch of the enclosing UNION binds."""
    _copied: tuple[Variable, ...] = ()

    def text_search(self, search: TextSearch, hits: list[Iri] | None) -> str:
        """Filter by the hits. Jena would put a VALUES first, and rerun earlier steps per hit."""
        if search.is_test and hits is not None:
            return self.as_filter(search, hits)
        return super().text_search(search, hits)

    def where(self, where: Group) -> str:
        """Render the WHERE clause so that Jena runs its filters in the planned order.

        Jena runs a filter as early as it can, but a BIND where it stands. It moves no filter past a
        MINUS, so filters that must come before one are grouped with the patterns they test.
        """
        self._uses = occurrences(where)
        written: list[str] = []
        pinned: list[str] = []
        for step, text in zip(where.patterns, super().steps(where), strict=True):
            match step:
                case LateralJoin(Filter(condition)) if contains(condition, Exists):
                    pinned.append(self.pinned_filter(condition))
                case Filter():
                    written.append(text)
                case Minus() if any(isinstance(each, LateralJoin) for each in where.patterns):
                    pinned = [block(pinned), text]
                case _:
                    pinned.append(text)
        return block(pinned + written)

    def steps(self, group: Group) -> list[str]:
        """Render an inner group so that Jena runs it per solution, and does not scan it whole.

        Jena scans it if a filter names a variable that the group does not bind (as in an EXISTS),
        or one also bound outside. The former gets a failing BIND, and the latter a copy.
        """
        written = super().steps(group)
        for index, step in enumerate(() if self._is_in_test else group.patterns):
            if isinstance(step, LateralJoin) and isinstance(test := step.pattern, Filter):
                own = [v for v, count in occurrences(test).items() if count == self._uses[v]]
                shared = mentioned(test) & self._shared & scope.certain(*group.patterns[:index])
                copies = {variable: self._copy() for variable in sorted(shared)}
                self._copied += tuple(copies)
                binds = [*map(self._unbound, own)]
                binds += [f"BIND({self.term(v)} AS {self.term(c)})" for v, c in copies.items()]
                written[index] = " ".join((*binds, self.pattern(renamed(test, copies))))
        return written

    def pattern(self, pattern: Pattern) -> str:
        before = self._is_in_test, self._shared
        self._is_in_test |= isinstance(pattern, Filter)
        if isinstance(pattern, Union):
            self._shared = scope.certain(pattern)
        written = self._union(pattern) if isinstance(pattern, Union) else super().pattern(pattern)
        self._is_in_test, self._shared = before
        return written

    def _union(self, union: Union) -> str:
        """Bind copied variables in every branch, or Jena scans the enclosing OPTIONAL whole."""
        earlier, branches = len(self._copied), [*flat_branches(union.branches)]
        steps, inside = [*map(self.steps, branches)], occurrences(union)
        for variable in dict.fromkeys(self._copied[earlier:]):
            for branch, written in zip(branches, steps, strict=True):
                if inside[variable] == self._uses[variable] and variable not in mentioned(branch):
                    written.append(self._unbound(variable))
        return " UNION ".join(map(block, steps))

    def _unbound(self, variable: Variable) -> str:
        return f"BIND({_FAILING} AS {self.term(variable)})"

    def _copy(self) -> Variable:
        self.outcomes += 1
        return Variable(f"gravgate_copy{self.outcomes}")

    def lateral_join(self, pattern: Pattern) -> str:
        """Pin a triple's position with FILTER(true): Jena reorders only unfiltered neighbours.

        A BIND between them would do too, but makes TDB look every term up again. A filter with a
        variable would keep an OPTIONAL around it from being run for each solution.
        """
        is_statement = isinstance(pattern, Triple)
        return self.pattern(group(pattern, Filter(TRUE)) if is_statement else pattern)

    def index_lookup(self, subject: Variable, predicate: Iri, text: Variable, lucene: str) -> str:
        arguments = f"{self.iri(predicate)} {quoted(lucene)} {_ALL_HITS}"
        return f"{self.term(subject)} {self.iri(_TEXT_QUERY)} ({arguments}) ."


class Fuseki(Vendor):
    name = "fuseki"
    fingerprint = "SELECT (<java:org.apache.jena.sparql.function.library.pi>() AS ?found) {}"
    renderer = FusekiRenderer
    passes = PORTABLE
    cost_model = Vendor.cost_model._replace(anti_join=0.7, text_test=40)
    supports_top_k = True
    union_remedy = "Set tdb2:unionDefaultGraph true on the dataset."
    index_remedy = (
        "Wrap the dataset in a text:TextDataset that maps it, with an analyser that lower-cases "
        "and has no stop words or stemming, and build the index with jena.textindexer."
    )
    inference_remedy = "Serve the dataset itself, not an inference model over it."
    timeout_remedy = "Use Fuseki 5, which honours the timeout that comes with a request."

    def is_suggested(self, url: str, headers: Mapping[str, str]) -> bool:
        return "fuseki-request-id" in headers or "Fuseki" in headers.get("server", "")

    def parameters(self, seconds: float) -> Mapping[str, str]:
        return {"timeout": whole_seconds(seconds)}

    def upload(self, url: str) -> tuple[str, str]:
        base, _, last = url.rpartition("/")
        return f"{base}/data" if last in ("query", "sparql") else url, "application/n-quads"
