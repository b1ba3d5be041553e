"""The record page, and that no page leaks hidden data or renders data as markup."""

import asyncio
import json
from urllib.parse import quote

import pytest

from gateway.surfaces.web.dates import date_in_words
from gateway.surfaces.web.markup import as_html, as_text
from rewriter.text.words import word_spans, words
from tests.support.apps import client_on
from tests.support.pages import HTML, parsed, rows, texts, visit

LETTER = "/resource?iri=http://rdfh.ch/1707/goldbach-euler-1742"
PREFIXES = """@prefix : <https://example.org/> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
"""


def test_a_letter_shows_its_calendar_markup_and_language(letters):
    page = visit(letters.http, LETTER + "&lang=de")
    (date,) = rows(page)["Datum"]
    assert date == "9 August 1742 Julian; Gregorian 20 August 1742"
    assert rows(page)["Verfasser"] == ["Christian Goldbach"]
    assert len(page.xpath("//*[@class='prose']/p")) > 1
    assert all(href.endswith("lang=de") for href in page.xpath("//dd//a/@href"))
    embedded = json.loads(page.findtext(".//script[@type='application/ld+json']"))
    assert embedded == letters.http.get(LETTER + "&schema=simple").json()
    for link in page.xpath("//link[@rel='alternate']"):
        assert (
            letters.http.get(link.get("href")).headers["Content-Type"].startswith(link.get("type"))
        )


def test_an_earlier_version_has_the_values_of_its_time(letters):
    now = visit(letters.http, LETTER)
    first = visit(letters.http, now.xpath("//aside//li/a/@href")[-1])
    assert len(now.xpath("//aside//li")) == 4 and "as of" in texts(first, "//*[@class='notice']")[0]
    assert rows(first)["Date"] != rows(now)["Date"]
    assert rows(first).keys() - rows(now).keys() == {"Editorial note"}
    visit(letters.http, LETTER + "&version=19990101T000000Z", 404)


def test_incoming_links_are_counted_by_property(letters, catalogue):
    page = visit(letters.http, "/resource?iri=http://rdfh.ch/1707/goldbach")
    for tab in page.xpath("//*[@id='incoming']/nav/a[b]"):
        sources = visit(letters.http, tab.get("href")).xpath("//*[@class='sources']/li")
        assert len(sources) == int(tab.findtext("b")) > 0
    assert "1744" not in "".join(page.xpath("//*[@class='sources']//a/@href"))
    assert texts(visit(catalogue.http, "/person/galilei"), "//*[@class='sources']/li") == [
        "Dialogue Concerning the Two Chief World Systems Author",
        "The Starry Messenger Author",
    ]


def pages_of(tmp_path, turtle, paths, **settings):
    """Return the response for each path, with the number of store requests that it took."""
    (data := tmp_path / "data.ttl").write_text(PREFIXES + turtle, encoding="utf-8")

    async def ask():
        async with client_on(data, settings=settings) as client:
            backend, sent, found = client.service.engine._backend, [], []
            for name in ("select", "table", "construct", "bucket_counts"):
                real = getattr(backend, name)
                setattr(backend, name, lambda *given, real=real: sent.append(1) or real(*given))
            for path in paths:
                sent.clear()
                found.append((await client.get(path, headers=HTML), len(sent)))
            return found

    return asyncio.run(ask())


@pytest.mark.slow
def test_the_largest_pages_cost_no_more_requests_than_small_ones(tmp_path):
    items = (
        f':i{n} a :Item ; rdfs:label "Item {n}" ; :in :hub, :h{n % 9} .' for n in range(10_000)
    )
    hub = "/resource?iri=https://example.org/hub"
    paths = [hub, f"{hub}&page=400", "/", "/catalogue?class=https://example.org/Item&size=100"]
    found = pages_of(tmp_path, "".join(items) + ':hub rdfs:label "Hub" .', paths)
    first, last = (parsed(response) for response, _ in found[:2])
    assert texts(first, "//*[@class='tally']") == ["1–25 of 10,000 records"]
    assert len(last.xpath("//*[@class='sources']/li")) == 25 and not last.xpath("//a[@rel='next']")
    assert max(requests for _, requests in found) <= 9


def test_booleans_and_times_are_in_words_however_they_are_spelt(tmp_path):
    turtle = """@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
        :a a :Thing ; :sold "1"^^xsd:boolean ; :lent "0"^^xsd:boolean ;
            :due "2019-12-31T24:00:00Z"^^xsd:dateTime ."""
    ((response, _),) = pages_of(tmp_path, turtle, ["/resource?iri=https://example.org/a"])
    shown = {name.lower(): values for name, values in rows(parsed(response)).items()}
    assert (shown["sold"], shown["lent"]) == (["Yes"], ["No"])
    assert shown["due"] == ["1 January 2020, 00:00 UTC"]


def test_data_is_never_markup_and_hidden_data_is_nowhere(tmp_path):
    evil = "</script><script>alert(1)</script><img src=x onerror=alert(1)>\\\"'{{7*7}}"
    turtle = f"""
        :Thing rdfs:label "{evil}" . :says rdfs:label "{evil}" .
        :a a :Thing ; rdfs:label "{evil}" ; :says "{evil}", "javascript:alert(1)" ;
            :see <javascript:alert(1)>, <data:text/html,x>, <https://e.org/a>, :secret ;
            :html "<a href='javascript:x' onclick='x'>a</a><script>x</script><b>b"^^rdf:HTML ;
            :steps ("one" "two") ; :price "MARKER" .
        :b a :Thing ; :says "{evil}", "other" ; :see :a, <javascript:alert(1)> .
        :secret a :MARKER ; rdfs:label "MARKER" ; :see :a ; :MARKER 1 .
    """
    query = quote(
        "CONSTRUCT { ?x knora-api:isMainResource true ; ?p ?o } WHERE { ?x ?p ?o }"
        "# </textarea><img>"
    )
    things = "class=https://example.org/Thing"
    paths = [
        *(
            "/resource?iri=https://example.org/a",
            "/",
            "/builder",
            "/console",
            "/catalogue?q=script",
        ),
        f"/catalogue?{things}",
        *(f"/console?query={query}&view={view}" for view in ("cards", "table", "json", "explain")),
        *("/console/names", f"/builder/fields?{things}", f"/console/csv?query={query}"),
        f"/builder/suggestions?{things}&path=https://example.org/see",
    ]
    rule = {
        "resources": ["https://example.org/secret"],
        "properties": ["https://example.org/price"],
    }
    found = [response for response, _ in pages_of(tmp_path, turtle, paths, access=[rule])]
    for response in found:
        assert response.status_code == 200, response.url
        assert not any(word in response.text for word in ("MARKER", "secret", "price")), (
            response.url
        )
    for response in found[:-4]:
        page = parsed(response)
        assert "default-src 'none'" in response.headers["Content-Security-Policy"]
        assert "unsafe" not in response.headers["Content-Security-Policy"]
        assert page.xpath("//img | //@onclick | //@onerror | //script[not(@src or @type)]") == []
        assert all(
            url.startswith(("/", "#", "https://e")) for url in page.xpath("//@href | //@src")
        )
    record = parsed(found[0])
    assert texts(record, "//h1") == [evil.replace("\\", "")]
    json_ld = record.findtext(".//script[@type='application/ld+json']")
    assert json.loads(json_ld)["rdfs:label"] == evil.replace("\\", "")
    assert (rows(record)["Steps"], rows(record)["Html"]) == (["one", "two"], ["ab"])


@pytest.mark.parametrize(
    ("source", "html", "text"),
    [
        (
            "<?xml version='1.0'?><text><p>a</p><p>b<br/>c</p></text>",
            "<p>a</p><p>b<br>c</p>",
            "a b c",
        ),
        ("<h1 style='x'>a</h1>", '<p class="heading">a</p>', "a"),
        ("<b><i>a</b>b</i></div>", "<strong><em>a</em></strong>b", "ab"),
        ("<a class='salsah-link' href='http://x/a'>a</a>", '<a href="/r?http://x/a">a</a>', "a"),
        ("<a href='https://x/\"><b'>a</a>", '<a href="https://x/&quot;&gt;&lt;b">a</a>', "a"),
        ("<style>p{}</style>&lt;b&gt;<![x", "&lt;b&gt;&lt;![x", "<b><![x"),
        ("<em>" * 5000 + "a", "<em>" * 60 + "a" + "</em>" * 60, "a"),
    ],
    ids=range(7),
)
def test_markup_is_written_anew(source, html, text):
    assert (as_html(source, "/r?{}".format), as_text(source)) == (html, text)


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        ("GREGORIAN:1753-03 CE:1753-05 CE", ("March 1753 – May 1753", "")),
        ("JULIAN:0044-03 BCE:0014 CE", ("March 44 BCE – 14 CE", "Julian")),
        ("ISLAMIC:1155-09-01", ("1 Ramadan 1155 AH", "Islamic; Gregorian 30 October 1742")),
        ("-0043", ("44 BCE", "")),
        ("2019-08-30T10:45:00+02:00", ("30 August 2019, 08:45 UTC", "")),
        ("2019-08-30T10:45:26", ("30 August 2019, 10:45:26", "")),
        ("2019-02-30", ("2019-02-30", "")),
    ],
)
def test_dates_in_words(stored, shown):
    assert date_in_words(stored) == shown


@pytest.mark.parametrize(
    "text", ["d'Alembert, Æther™ Straße", "e\u0301te\u0301 so\u00adft", "東京 x"]
)
def test_each_word_is_found_in_its_place(text):
    placed = list(word_spans(text))
    assert [word for word, _, _ in placed] == words(text)
    assert all(words(text[start:end]) == [word] for word, start, end in placed)
