"""Terms come back exactly as they were written, and patterns match literals by value."""

import asyncio

from backends.protocol import Change
from rewriter.algebra.store_queries import Table
from rewriter.algebra.tree import TransitivePath, Triple, Variable, group, one_of
from schemas.terms import XSD, BlankNode, Iri, Literal, Quad, integer
from tests.backends.columnar.stores import modelled, request
from tests.backends.columnar.test_functions import LONG, TERMS

NODE, OTHER, VALUE = Iri("urn:node"), Iri("urn:other"), Variable("value")
PADDED, ABSENT = Literal("01", XSD.int), Literal("+001", XSD.long)


def test_every_kind_of_term_is_kept_as_written(tmp_path):
    same_checksum = ["plumless", "buckeroo"]
    texts = ["\0", " a\r\n\t", '"\\', "e\u0301", "é", "_:b1", NODE, XSD.int, *same_checksum]
    terms = [term for term in (*TERMS, *LONG) if not isinstance(term, BlankNode)]
    terms += [Literal(str(text), type_) for text in texts for type_ in (XSD.string, XSD.int, NODE)]
    quads = [Quad(NODE, NODE, term, NODE) for term in terms]

    async def scenario():
        async with modelled(tmp_path, quads[::2]) as store:
            await store.write(Change((), (), quads[1::2]))
            await store.write(Change(quads[::3], (), quads[::6]))
            await store.reopen()
            await store.compact()
            assert set(store.quads) == set(quads) - set(quads[3::6])

    asyncio.run(scenario())


def test_each_spelling_matches_and_the_stored_one_is_returned(tmp_path):
    async def scenario():
        async with modelled(tmp_path, [Quad(NODE, OTHER, PADDED, NODE)]) as store:

            async def values(*patterns):
                query = Table((VALUE,), group(*patterns), is_distinct=False)
                return [value for (value,) in await store.backend.table(query, request())]

            stored = Triple(NODE, OTHER, VALUE)
            assert await values(one_of(VALUE, ABSENT), stored) == [PADDED]
            assert len(await values(one_of(VALUE, ABSENT, integer(1)), stored)) == 2
            for predicate in (OTHER, TransitivePath(OTHER)):
                assert await values(Triple(VALUE, predicate, ABSENT)) == [NODE]
                assert await values(Triple(NODE, predicate, ABSENT), stored) == [PADDED]

    asyncio.run(scenario())
