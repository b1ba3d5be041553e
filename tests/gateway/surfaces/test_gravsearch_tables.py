"""/gravsearch as CSV and TSV."""

import csv
import io
from urllib.parse import urlencode

from tests.stores.marks import on_every_store
from tests.support.apps import answers
from tests.support.shelf import simple

pytestmark = on_every_store
QUERY = (
    "CONSTRUCT { ?x knora-api:isMainResource true ; <urn:p/says> ?a } WHERE { ?x <urn:p/says> ?a }"
)


def table(response, **options):
    return list(csv.reader(io.StringIO(response.raise_for_status().text, newline=""), **options))


def test_a_table_has_all_pages_or_is_refused(tmp_path):
    lines = (f'<urn:i{n}> <urn:p/says> "={n},\\t\\"é" ; <urn:p/n> {n} .\n' for n in range(6))
    (data := tmp_path / "data.ttl").write_text("".join(lines), encoding="utf-8")
    five = QUERY.removesuffix("}") + "; <urn:p/n> ?n FILTER(?n < 5) }"
    asked = [
        (five, "csv"),
        (five, "tsv"),
        (five, "excel"),
        (QUERY, "csv"),
        (f"{five} OFFSET 1", "csv"),
    ]
    paths = [f"/gravsearch?{urlencode({'query': text, 'format': name})}" for text, name in asked]
    plain, tabs, excel, too_long, paged = answers(data, paths, page_size=2, export_rows=5)
    rows = [[f"urn:i{n}", f"urn:i{n}", "", f"'={n},\t\"é"] for n in range(5)]
    assert table(plain) == table(tabs, delimiter="\t") == [["IRI", "Name", "Class", "Says"], *rows]
    assert excel.content == b"\xef\xbb\xbf" + plain.content
    assert plain.headers["X-Total-Count"] == "5"
    assert too_long.json()["code"] == "limit_exceeded" and "export_rows" in too_long.text
    assert paged.status_code == 400 and "OFFSET" in paged.json()["detail"]


def test_knora_data_by_the_accept_header(shelf):
    query = simple('?x rdfs:label ?l FILTER(?l != "")')
    count = shelf.http.post("/gravsearch/count", content=query).json()["schema:numberOfItems"]
    for accept, delimiter in (("text/csv", ","), ("text/tab-separated-values", "\t")):
        response = shelf.http.post("/gravsearch", content=query, headers={"Accept": accept})
        assert response.headers["Content-Type"].startswith(accept)
        header, *rows = table(response, delimiter=delimiter)
        assert header[:3] == ["IRI", "Name", "Class"] and len(rows) == count > 1
