"""Runaway SPARQL ends with an error that names its limit, while others are answered."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.stores import pool
from tests.support.servers import running

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(bool(pool.NAME), reason="SPARQL runs on the embedded store only."),
]

NODES, MEGABYTES = 6000, 200
PAIRS = "?a <urn:link> ?b . ?c <urn:text> ?text"
COUNTS = " ".join(f"(COUNT(?v{n}) AS ?n{n})" for n in range(180))
BRANCHES = " UNION ".join(f"{{ ?a <urn:link> ?b{n} }}" for n in range(80))
RUNAWAYS = {
    f"SELECT {COUNTS} {{ {PAIRS} }} GROUP BY ?a ?c": "reader_megabytes",
    f"SELECT * {{ {BRANCHES} }} ORDER BY ?a": "reader_megabytes",
    f"SELECT * {{ {PAIRS} }}": "sparql_rows",
    f"SELECT * {{ {PAIRS} }} ORDER BY ?text": "sparql_rows",
    f"SELECT * {{ {PAIRS} }} ORDER BY ?text OFFSET 100000000": "reader_megabytes",
    f"SELECT DISTINCT ?a ?c {{ {PAIRS} }} OFFSET 100000000": "reader_megabytes",
    f"CONSTRUCT {{ ?a <urn:p> [] }} {{ {PAIRS} }}": "reader_megabytes",
    "SELECT * { ?a <urn:link>+ ?b }": "sparql_rows",
    "SELECT ?a (MAX(?b) AS ?c) { ?a (<urn:link>|^<urn:link>)* ?b } GROUP BY ?a": "reader_megabytes",
    f"SELECT (GROUP_CONCAT(?text) AS ?all) {{ {PAIRS} }}": "reader_megabytes",
    f"SELECT (GROUP_CONCAT(?text) AS ?all) {{ SELECT * {{ {PAIRS} }} LIMIT 900000 }}": (
        "reader_megabytes"
    ),
}
QUICK = "SELECT ?text { <urn:n7> <urn:text> ?text }"


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runaways")
    lines = [f'<urn:n{n}> <urn:text> "{n} {"long " * 200}" .\n' for n in range(NODES)]
    steps = [(n, (n + step) % NODES) for n in range(NODES) for step in (1, 17, 290, 3001)]
    lines += (f"<urn:n{one}> <urn:link> <urn:n{other}> .\n" for one, other in steps)
    (folder / "data.nt").write_text("".join(lines))
    (folder / "gravgate.toml").write_text(
        f'store.files = ["data.nt"]\noai.enabled = false\nlimits.reader_megabytes = {MEGABYTES}\n'
        'limits.timeout_seconds = 60\naccess = [{ visible_to = ["a"], resources = ["urn:n5"] }]'
    )
    with running("serve", folder / "gravgate.toml") as started:
        yield started


def ask(gateway, query, address):
    return gateway.http.post("/sparql", data={"query": query}, headers={"X-Forwarded-For": address})


def peak_megabytes(gateway):
    with open(f"/proc/{gateway.process.pid}/status") as status:  # noqa: PTH123
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


@pytest.mark.parametrize(("query", "limit"), RUNAWAYS.items(), ids=lambda text: text[-40:])
def test_a_runaway_ends_within_its_memory(gateway, query, limit):
    with ThreadPoolExecutor() as threads:
        runaway = threads.submit(ask, gateway, query, "192.0.2.1")
        statuses = [ask(gateway, QUICK, "192.0.2.2").status_code]
        while not runaway.done():
            statuses.append(ask(gateway, QUICK, "192.0.2.2").status_code)
    problem = runaway.result().json()
    assert (problem["code"], set(statuses)) == ("limit_exceeded", {200})
    assert f"limits.{limit}" in problem["hint"]
    assert peak_megabytes(gateway) < 200 + MEGABYTES


def test_a_cross_product_that_cannot_end_in_time_is_stopped_early(gateway):
    query = (
        "SELECT (COUNT(*) AS ?n) { ?a ?p ?b . ?c ?q ?d . ?e ?r ?f FILTER(?b != ?d || ?d != ?f) }"
    )
    problem = ask(gateway, query, "192.0.2.1").json()
    assert problem["code"] == "timeout"
    assert "share variables" in problem["hint"]
