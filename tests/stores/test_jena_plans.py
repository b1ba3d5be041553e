"""What Jena's own optimiser makes of the queries that Fuseki gets."""

import asyncio
import subprocess

import pytest

from gateway.samples import Sample
from schemas.access import ANONYMOUS
from tests.stores.jars import classpath
from tests.stores.marks import on_stores
from tests.stores.recipes import JAVA
from tests.support.servers import service_on

pytestmark = on_stores("fuseki")

QUERY = """
CONSTRUCT { ?x knora-api:isMainResource true ; schema:name ?name ; schema:about ?subject ;
  schema:author ?author . ?author schema:birthDate ?born ; schema:name ?authorName .
  ?review schema:itemReviewed ?x }
WHERE { ?x a schema:Book
  OPTIONAL { ?x schema:name ?name } OPTIONAL { ?x schema:about ?subject }
  OPTIONAL { ?review schema:itemReviewed ?x }
  OPTIONAL { ?x schema:author ?author
    OPTIONAL { ?author schema:birthDate ?born } OPTIONAL { ?author schema:name ?authorName } } }
"""


@pytest.mark.parametrize(
    "settings",
    [
        {"access": [{"status": {"property": "rdfs:comment", "values": ["draft"]}}]},
        {"access": [{"classes": ["owl:Class", "rdfs:Class"]}]},
        {"access": [{"graphs": ["https://catalogue.example.org/graph/drafts"]}]},
        {"curation": {"enabled": True}},
    ],
)
def test_nothing_hidden_makes_it_read_a_whole_optional(tmp_path, settings):
    async def match_query():
        data = Sample.CATALOGUE.config.with_name("catalogue.trig")
        async with service_on(data, settings=settings) as service:
            engine = service.engine
            plan = await engine.prepare(await engine.parse(QUERY), ANONYMOUS)
            return engine._backend.show(plan.matches())

    (file := tmp_path / "query.rq").write_text(asyncio.run(match_query()))
    command = [*JAVA, "-cp", classpath("fuseki"), "arq.qparse", "--print=opt", f"--query={file}"]
    algebra = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert (algebra.count("(conditional"), algebra.count("(leftjoin")) == (2, 0)
