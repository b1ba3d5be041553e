"""Each target reads one text. A `Problem` or a `OaiError` is fine; any other error is a finding."""

import asyncio
import atexit
import hmac
from base64 import urlsafe_b64encode
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import orjson
import pyoxigraph as ox
import pytest

from backends.sparql.standard import StandardRenderer
from gateway.auth.authenticator import Authenticator, refusal
from gateway.auth.rates import Rates
from gateway.config import Config
from gateway.ingest.spellings import ConventionDetector, Conventions, converter
from gateway.runtime.shared_state import WorkerSharedState
from gateway.state import State
from gateway.state.entries import LedgerSelection
from gateway.surfaces.oai.protocol import OaiError
from gateway.surfaces.oai.tokens import ResumptionState, decode_token, encode_token
from gateway.surfaces.ramose.apis import read_api
from rewriter.compiler import Compiler
from rewriter.layouts.knora import KnoraLayout
from rewriter.layouts.plain import PlainLayout
from rewriter.optimizer.prepared import PreparedQuery
from rewriter.syntax.parser import parse
from rewriter.text.fragments import for_enclosing_text
from rewriter.text.lucene import keywords, parse_text_query, prefix_query
from schemas.access import ANONYMOUS
from schemas.calendars import first_year, iso_period, parse_date, parse_period
from schemas.errors import Problem
from schemas.graph import Graph
from schemas.instants import parse_instant
from schemas.knora.repository import read_repository
from schemas.plain.aliases import Aliases
from schemas.plain.ontology import read_ontology
from schemas.plain.rules import Hidden, HidingRule
from schemas.rdf_terms import TermCache
from schemas.terms import XSD, Iri, Literal
from tests.fuzz import seeds
from tests.fuzz.sparql import sparql_readers
from tests.support.shelf import HEAD, ONTOLOGY

_SECRET = b"s" * 32


class Target(NamedTuple):
    readers: Sequence[Callable[[str], object]]
    seeds: Sequence[str]
    started: Callable[[], AbstractContextManager] = lambda: nullcontext(())
    """Starts the readers that need a store, and stops them."""

    @contextmanager
    def running(self):
        with self.started() as readers:
            yield partial(_accepted, [*self.readers, *readers])


def _accepted(readers, data):
    """Return the number of parsers that accepted the input."""
    text, accepted = data.decode(errors="replace"), 0
    for read in readers:
        with suppress(Problem, OaiError):
            read(text)
            accepted += 1
    return accepted


@cache
def _compilers():
    facts = map(TermCache().fact, ox.parse(HEAD + ONTOLOGY, ox.RdfFormat.TURTLE))
    ontology = read_ontology((), Aliases({"http://schema.org/": "https://schema.org/"}))
    rule = HidingRule(frozenset(), Hidden(("urn:drafts",), (), (Iri("urn:Donor"),)))
    layouts = KnoraLayout(read_repository(Graph(facts))), PlainLayout(ontology, rules=(rule,))
    return [Compiler(layout) for layout in layouts]


def _gravsearch(text):
    """Compile a query, and check that the result is valid SPARQL."""
    query, problems = parse(text, prefixes=seeds.PREFIXES), []
    for compiler in _compilers():
        try:
            plan = PreparedQuery(compiler.compile(query, ANONYMOUS))
            for each in filter(None, (plan.prequery(), plan.matches())):
                # RuntimeError means an unknown function, which the reader process would supply.
                with suppress(RuntimeError):
                    ox.Store().query(StandardRenderer().query(each))
        except Problem as problem:
            problems.append(problem)
    if len(problems) == len(_compilers()):
        raise problems[0]


def _text_query(text):
    for require_all in (False, True):
        query = parse_text_query(text, require_all=require_all)
        query.matches("Acta eruditorum, Saint-Pétersbourg 1744")
        for_enclosing_text(query)


def _typed_words(text):
    for written in (prefix_query(text), *keywords(text)):
        parse_text_query(written)


def _calendar_date(text):
    date = parse_date(text)
    again = parse_date(str(date))
    assert (again.start, again.end) == (date.start, date.end)


def _other_dates(text):
    iso_period(text)
    first_year(Literal(text, XSD.date))
    if instant := parse_instant(text):
        assert parse_instant(str(instant)) == parse_instant(instant.compact) == instant
    parse_period(text)


def _spelt_date(text):
    """Check that a date normaliser accepts its own output, or refuses and quotes the text."""
    text = text.strip()
    for datatype in (
        XSD.date,
        XSD.dateTime,
        XSD.dateTimeStamp,
        XSD.gYearMonth,
        XSD.gYear,
        XSD.time,
    ):
        for order in (None, "dmy", "mdy", "ymd"):
            spell = converter(datatype, Conventions(order))
            try:
                spelt = spell(text)
            except ValueError as reason:
                assert str(reason).startswith(f'"{text[:77]}')
            else:
                assert spell(spelt) == spelt
    evidence = ConventionDetector(XSD.date, Conventions(), "a column")
    evidence.see([(2, text)])
    evidence.settled()


def _hash_file(text):
    for store in ("embedded", "blazegraph"):
        api = read_api(Path("api.hf"), text.encode, store, needs_key=False)
        list(api.warnings())
        for operation in (each for each in api.operations if each.query):
            prepare = operation.query.parsed if store == "embedded" else operation.query.filled
            prepare(dict.fromkeys(operation.slot_types, "1"))


def _resumption_token(text):
    decode_token(text, "ListRecords", _SECRET)


def _sealed_position(text):
    """Read a correctly signed token with any content, as another release might have written."""
    content = urlsafe_b64encode(text.encode()).rstrip(b"=")
    seal = urlsafe_b64encode(hmac.digest(_SECRET, content, "sha256")[:15])
    position = decode_token(f"{content.decode()}.{seal.decode()}", "ListRecords", _SECRET)
    assert decode_token(encode_token(position, _SECRET), "ListRecords", _SECRET) == position


_FOLDER = TemporaryDirectory(prefix="gravgate-fuzz-")
atexit.register(_FOLDER.cleanup)
_COMMONS = WorkerSharedState(Path(_FOLDER.name))
_AUTHENTICATOR = Authenticator(Config(), _COMMONS, State(_COMMONS.folder), Rates(_COMMONS.update))
_POSITION = ResumptionState(
    "ListRecords", LedgerSelection("oai_dc", "a:b", "2020-01-01T00:00:00Z"), "x", 5, 9
)


def _token(text):
    asyncio.run(_AUTHENTICATOR.holder(text))


def _ticket(text):
    _AUTHENTICATOR.redeem(text)


def _sealed_cookie(text):
    if _AUTHENTICATOR.unseal(text) is None:
        raise refusal()


def _token_with_header(text):
    """Fuzz a token's header, which is parsed before the signature is checked."""
    header = urlsafe_b64encode(text.encode()).decode().rstrip("=")
    with pytest.raises(Problem):
        _token(f"{header}.e30.c2ln")
    if not text.startswith("{"):
        raise refusal()


TARGETS = {
    "gravsearch": Target([_gravsearch], seeds.QUERIES),
    "sparql": Target([], seeds.SPARQL_QUERIES, sparql_readers),
    "text": Target([_text_query, _typed_words], seeds.TEXT_QUERIES),
    "dates": Target([_calendar_date, _other_dates, _spelt_date], seeds.DATES),
    "hf": Target([_hash_file], seeds.HASH_FILES),
    "resumption": Target(
        [_resumption_token, _sealed_position],
        [encode_token(_POSITION, _SECRET), orjson.dumps(_POSITION, default=list).decode()],
    ),
    "sign-in": Target(
        [_token, _ticket, _sealed_cookie, _token_with_header],
        [
            _AUTHENTICATOR.issue_key_token("0" * 64),
            _AUTHENTICATOR.issue_ticket("0" * 64),
            _AUTHENTICATOR.seal(["state", "nonce"], 3600),
            '{"alg": "HS256", "typ": "JWT", "kid": "1", "crit": ["b64"], "b64": false}',
        ],
    ),
}
