"""The sample answers the kinds of query in the Gravsearch paper."""

import os
import re
import subprocess

import pytest

from gateway.samples import Sample
from tests.support.shelf import names

QUERIES = Sample.LETTERS.config.parent / "queries"
EXPECTED = {
    "markup-links-to-person": "lexell-daniel-bernoulli-1772 lexell-lagrange-1778"
    " lexell-albrecht-euler-1780",
    "persons-by-foaf-name": "albrecht-euler euler",
    "books-by-publisher": "introductio opera-omnia",
    "euler-goldbach-correspondence": "euler-goldbach-1730 goldbach-euler-1742 euler-goldbach-1742"
    " euler-goldbach-1748 goldbach-euler-1751",
    "full-text-with-exclusion": "johann-bernoulli-daniel-bernoulli-1731"
    " johann-bernoulli-cramer-1741",
    "words-in-one-paragraph": "euler-daniel-bernoulli-1735 euler-goldbach-1742",
}


@pytest.mark.parametrize("file", sorted(QUERIES.glob("*.rq")), ids=lambda file: file.stem)
def test_the_sample_queries(letters, file):
    answer = letters.http.post("/gravsearch", content=file.read_bytes()).json()
    assert names(answer) == EXPECTED[file.stem].split()


def test_the_editor_sees_the_restricted_letter(letters):
    query = (QUERIES / "euler-goldbach-correspondence.rq").read_bytes()
    answer = letters.http.post("/gravsearch", content=query, auth=("editor", "letters")).json()
    assert names(answer)[3] == "goldbach-euler-1744"


@pytest.mark.parametrize(
    ("sample", "shown"), [("letters", b"JULIAN:1730"), ("catalogue", b"Sidereus")]
)
def test_what_the_demo_suggests_works(sample, shown, request):
    gateway = request.getfixturevalue(sample)
    greeting = Sample(sample).greeting(gateway.url)
    command = re.search(r"^curl .*?'\n\n", greeting, re.DOTALL | re.MULTILINE)[0]
    output = subprocess.check_output(["sh", "-c", command], env=os.environ | {"no_proxy": "*"})
    assert shown in output
    # The link that signs in has a ticket to be filled in, and is followed in a browser.
    links = re.findall(r"^  (http[^\s$]+)$", greeting, re.MULTILINE)
    assert len(links) >= 3
    assert all(len(gateway.http.get(link).raise_for_status().text) > 100 for link in links)
