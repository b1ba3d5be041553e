"""Home, catalogue and search, in both layouts."""

import pytest

from tests.support.pages import options, texts, titles, total, visit

LETTERS, BOOKS = "/catalogue?class=letters:Letter", "/catalogue?class=schema:Book"


def test_home_counts_what_the_reader_sees(letters, catalogue):
    def chart(gateway, **headers):
        page = visit(gateway.http, "/", **headers)
        return dict(
            zip(*(texts(page, f"//ul[@class='chart']//{e}") for e in ("span", "b")), strict=True)
        )

    assert chart(letters) == {
        "Letter": "30",
        "Person": "12",
        "Place": "7",
        "Book": "4",
        "Publisher": "3",
    }
    assert chart(letters, **{"Accept-Language": "de-CH,de;q=0.9"})["Brief"] == "30"
    assert chart(catalogue)["Subject"] == "7"
    assert {"/api/docs", "/oai", "/dump"} <= set(visit(letters.http, "/").xpath("//main//a/@href"))


@pytest.mark.parametrize(
    ("sample", "start", "facets"),
    [
        ("letters", LETTERS, {"Class", "Date", "Subject", "Author", "Recipient"}),
        ("catalogue", BOOKS, {"Class", "Date published", "About", "In language"}),
    ],
)
def test_a_facet_value_leaves_as_many_records_as_it_says(request, sample, start, facets):
    http = request.getfixturevalue(sample).http
    offered = options(visit(http, start))
    assert facets <= offered.keys()
    for name in sorted(facets):
        _, count, url = offered[name][1]
        narrowed = visit(http, url)
        assert total(narrowed) == count, name
    _, count, url = options(narrowed)[min(facets - {"Class", name})][0]
    assert total(visit(http, url)) == count


def test_pages_hold_each_record_once_in_the_chosen_order(letters):
    start = f"{LETTERS}&sort=-letters:creationDate&size=10"
    found, url = [], start
    while url:
        page = visit(letters.http, url)
        found += texts(page, "//dt[.='Date']/../dd/span")
        url = next(iter(page.xpath("//a[@rel='next']/@href")), None)
    years = [int(date.split()[-1]) for date in found]
    assert len(years) == 29 and years == sorted(years, reverse=True)
    assert texts(visit(letters.http, f"{start}&page=9"), "//*[@class='empty']") == [
        "The list ends on page 3."
    ]


@pytest.mark.parametrize(
    ("language", "first"), [("en", "Analytical Institutions"), ("la", "De humani corporis fabrica")]
)
def test_names_sort_in_the_language_that_they_are_shown_in(catalogue, language, first):
    found = titles(visit(catalogue.http, f"{BOOKS}&lang={language}"))
    assert found == sorted(found) and first in found


def test_hits_are_marked_as_the_index_finds_them(letters, catalogue):
    page = visit(catalogue.http, "/catalogue?q=chatel EMILIE")
    assert (titles(page), texts(page, "//mark")) == (["Émilie du Châtelet"], ["Émilie", "Châtelet"])
    page = visit(letters.http, f"{LETTERS}&q=geometria")
    assert total(page) == len(page.xpath("//article[.//mark]")) > 3
    assert total(visit(letters.http, f"{LETTERS}&q=*")) == 30
    assert texts(visit(letters.http, "/catalogue?q=zzzz"), "//main//h2") == ["No record matches"]


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("/catalogue?class=letters:Leter", 400, "Did you mean letters:Letter?"),
        (f"{LETTERS}&letters:autor=x", 400, "Did you mean letters:hasAuthor?"),
        (f"{LETTERS}&letters:creationDate=soon", 400, '"soon" is not a date'),
        (f"{LETTERS}&letters:hasAuthor=a>b", 400, "is not an absolute IRI"),
        ("/catalogue?page=0", 400, "The parameter page"),
        ("/catalogue?q=%FF", 400, "The parameter q"),
        ("/resource?iri=http://rdfh.ch/1707/nobody", 404, "There is no resource"),
        ("/nowhere", 404, "Nothing is here"),
    ],
)
def test_a_fault_is_a_page_that_names_it(letters, path, status, cause):
    assert cause in texts(visit(letters.http, path, status), "//main")[0]
    assert letters.http.get(path).json()["status"] == status
