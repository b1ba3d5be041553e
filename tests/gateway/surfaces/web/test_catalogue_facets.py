"""The catalogue's facets and order: by value, at any size, and on a slow store."""

import asyncio

import pytest

from backends.protocol import timeout_error
from tests.support.apps import client_on
from tests.support.pages import HTML, options, parsed, texts, titles, total

HEAD = """@prefix : <https://example.org/> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> . @prefix s: <https://schema.org/> ."""
SETTINGS = {"prefixes": {"ex": "https://example.org/"}}
BOOKS = "/catalogue?class=ex:Book"


def books(count):
    """Their names run against their IRIs."""
    return "".join(
        f':b{n:04} a :Book ; rdfs:label "{count - n:04}" ; :shelf :s{n % 3} ; :colour "c{n % 2}" .'
        for n in range(count)
    )


def on(tmp_path, turtle, check, **limits):
    (file := tmp_path / "books.ttl").write_text(HEAD + turtle)

    async def run():
        async with client_on(file, settings=SETTINGS, **limits) as client:

            async def visit(path):
                return parsed(await client.get(path, headers=HTML))

            await check(visit, client)

    asyncio.run(run())


def counts(page, facet):
    return {text: count for text, count, _ in options(page)[facet]}


async def overrun(execution):
    await asyncio.sleep(execution.seconds_left)
    raise timeout_error()


def test_a_value_stands_for_all_its_spellings(tmp_path):
    spellings = [
        (
            '1, "01"^^xsd:int',
            "true",
            '"1750-01-01"^^xsd:date, "1750"^^xsd:gYear',
            '"red"@en, "red"',
        ),
        ('"1"^^xsd:int', '"1"^^xsd:boolean', '"1750-06-01T10:00:00Z"^^xsd:dateTime', '"red"@de'),
        ("1.0", "true", '"1750-02"^^xsd:gYearMonth, "1751"^^xsd:gYear', '"red"'),
        ("1.50", "false", '"1751-01-01"^^xsd:date', '"blue"'),
        ('1.5, "15e-1"^^xsd:double', '"0"^^xsd:boolean', '"1752"^^xsd:gYear', '"blue"'),
    ]
    turtle = "".join(
        f":b{n} a :Book ; :price {price} ; :lent {lent} ; :issued {issued} ; :colour {colour} ."
        for n, (price, lent, issued, colour) in enumerate(spellings * 2)
    )

    async def check(visit, _client):
        page = await visit(BOOKS)
        assert counts(page, "Price") == {"1": 6, "1.5": 4}
        assert counts(page, "Lent") == {"Yes": 6, "No": 4}
        assert counts(page, "Issued") == {"1750": 6, "1751": 4, "1752": 2}
        assert counts(page, "Colour") == {"red": 6, "blue": 4}
        for facet in ("Price", "Lent", "Issued", "Colour"):
            for text, count, url in options(page)[facet]:
                assert total(await visit(url)) == count, text

    on(tmp_path, turtle, check)


@pytest.mark.slow
def test_many_records_have_all_facets_and_are_sorted_by_name(tmp_path):
    owners = "".join(f":b{n:04} :owner :p{max(n - 2999, n % 2)} ." for n in range(6000))

    async def check(visit, _client):
        page = await visit(BOOKS)
        assert titles(page) == [f"{n:04}" for n in range(1, 26)]
        assert counts(page, "Colour") == {"c0": 3000, "c1": 3000}
        assert [*counts(page, "Owner").values()] == [1501, 1500, 1, 1, 1, 1]
        assert texts(page, "//a[@class='more']") == ["2,995 more under Owner"]
        assert len(counts(await visit(f"{BOOKS}&open=ex:owner"), "Owner")) == 300

    on(tmp_path, books(6000) + owners, check, answer_values=2000, facet_seconds=20)


@pytest.mark.slow
def test_a_slow_facet_says_so_and_the_results_come_before_it(tmp_path, monkeypatch):
    async def check(visit, client):
        backend, app, sent = client.service.engine._backend, client._transport.app, []
        real, sent_in_time = backend.bucket_counts, []

        async def bucket_counts(query, bucketing, execution):
            if "shelf" in query.columns[0].name and execution.seconds_left < 5:
                try:
                    await overrun(execution)
                finally:
                    sent_in_time.extend(sent)
            return await real(query, bucketing, execution)

        async def recording(scope, receive, send):
            await app(scope, receive, lambda m: sent.append(m.get("body", b"")) or send(m))

        monkeypatch.setattr(backend, "bucket_counts", bucket_counts)
        monkeypatch.setattr(client._transport, "app", recording)
        page = await visit(BOOKS)
        assert b"".join(sent_in_time).count(b"<article") == 12
        assert counts(page, "Colour") == {"c0": 6, "c1": 6}
        assert counts(page, "Shelf") == {}
        assert texts(page, "//section[h2='Shelf']/small") == ["Could not be counted in time."]
        (longer,) = page.xpath("//section[h2='Shelf']/a/@href")
        assert [*counts(await visit(longer), "Shelf").values()] == [4, 4, 4]

    on(tmp_path, books(12), check, facet_seconds=2)


def test_slow_classes_do_not_fail_the_page(tmp_path, monkeypatch):
    async def check(visit, client):
        backend = client.service.engine._backend
        monkeypatch.setattr(backend, "bucket_counts", lambda _q, _b, execution: overrun(execution))
        page = await visit("/catalogue?sort=name")
        assert total(page) == 12
        assert texts(page, "//section[h2='Class']/small") == ["Could not be counted in time."]

    on(tmp_path, books(12), check, facet_seconds=0.05)


@pytest.mark.slow
def test_a_slow_order_by_name_gives_way_to_one_that_the_links_keep(tmp_path, monkeypatch):
    async def check(visit, client):
        backend = client.service.engine._backend
        real = backend.select

        async def select(query, execution):
            if query.order[1:] and execution.seconds_left < 11:
                await overrun(execution)
            return await real(query, execution)

        monkeypatch.setattr(backend, "select", select)
        page = await visit(f"{BOOKS}&size=10")
        assert "could not be sorted by name" in texts(page, "//*[@class='notice']")[0]
        assert texts(page, "//select[@name='sort']/option[@selected]") == ["Identifier"]
        following = await visit(page.xpath("//a[@rel='next']/@href")[0])
        assert titles(page) + titles(following) == [f"{n:04}" for n in range(12, 0, -1)]
        by_name = await visit(page.xpath("//*[@class='notice']/a/@href")[0])
        assert titles(by_name) == [f"{n:04}" for n in range(1, 11)]

    on(tmp_path, books(12), check, facet_seconds=0.3)
