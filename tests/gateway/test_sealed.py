"""Hidden data shows on no route, and has no effect on any.

Each request of the tour goes first to someone who may see everything, which fills the caches, then
to those who may not, and then to a gateway that has only the public part, and no rules.
"""

import asyncio
import re
from base64 import b64encode
from collections import defaultdict
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

import httpx
import pytest
from starlette.routing import Match

from gateway.app import create_app, prepare
from gateway.samples import Sample
from gateway.state.keys import Keys
from tests.properties.steering import steered
from tests.stores import pool
from tests.support import marked_data, tour
from tests.support.apps import client_on
from tests.support.marked_data import EX, PASSWORD, markers
from tests.support.routes import ROUTES
from tests.support.servers import service_on

pytestmark = pytest.mark.slow
LAYOUTS = ("knora", "plain")
TOURS = (*LAYOUTS, "provenance")
# These show nothing of the data, or only what is public, whoever asks.
THE_SAME_FOR_ALL = re.compile(
    r"/(assets|health|metrics|oai|dump|\.well-known|ontology|v2/ontologies|v2/authentication|sign-"
    r"|api/?$|api/docs|api/openapi|builder/query|console/check|curation/form/check)"
)
# Each caller needs plans of their own, so the signed-in outsider visits only these routes.
THE_OUTSIDERS = re.compile(r"/(v2/searchextended|api/things|v2/resources|curation|sign-|metrics)")
# These run an operator's SPARQL, which could read provenance where nothing else is hidden.
WITH_LABELS = re.compile(
    r"/($|catalogue|resource\?|builder/(fields|suggestions)|console\?|ramose|api/(values|near))"
)
_BY_CHANCE = re.compile(
    r"""(?x) 20(2[6-9]|[3-9]\d)-\d\d-\d\dT[\d:.]+Z  # later than all in the data
    | _:\w+ | nodeID="\w+"
    | \b[0-9a-f]{64}\b  # the token of a form
    | "milliseconds":\ [\d.]+
    | [\d.,]+\s*ms\b | <rect\ width="[\d.]+%"  # the console's timings
    """
)


@dataclass
class Answers:
    """For each caller, the text of the answer to each request, headers and all."""

    calls: list[tour.Call]
    planted: set[str]
    insider: list[str] = field(default_factory=list)
    outsider: list[str] = field(default_factory=list)
    anonymous: list[str] = field(default_factory=list)
    on_the_copy: list[str] = field(default_factory=list)


def unasked(call, answer):
    """Return the markers in an answer, except those that the request itself contained."""
    return markers(answer) - markers(call.url + call.body)


def comparable(answer):
    lines = answer.splitlines()
    own = ("server-timing:", "set-cookie:", "content-length:", "x-request-id:")
    kept = [_BY_CHANCE.sub("…", line) for line in lines if not line.startswith(own)]
    is_unordered = any(f"content-type: application/n-{n}" in lines for n in ("quads", "triples"))
    return sorted(kept) if is_unordered else kept


def route_of(call):
    scope = {"type": "http", "method": call.method, "path": call.url.partition("?")[0]}
    return next((r.path for r in ROUTES if r.matches(scope)[0] is Match.FULL), None)


async def asked(client, call, credentials):
    body = call.body
    if "$TOKEN" in body:  # Or the form would be refused before anything is looked at.
        token = re.search(r'name="token" value="(.*?)"', (await client.get("/sign-in")).text)
        body = body.replace("$TOKEN", token[1])
    headers = call.headers | credentials
    answer = await client.request(call.method, call.url, content=body, headers=headers)
    is_refused = pool.NAME and answer.status_code == 501  # A remote store takes no SPARQL.
    assert answer.status_code < 500 or is_refused, (call, answer.text)
    lines = (f"{name}: {value}" for name, value in answer.headers.multi_items())
    return "\n".join((str(answer.status_code), *lines, answer.text))


@asynccontextmanager
async def steered_client_on(*files, settings):
    """Yield a client of a gateway with a large store's statistics, if its store needs any."""
    async with service_on(*files, settings=settings) as service:
        if service.engine.needs_statistics:  # They count hidden data too.
            service = await steered(service, seed=0)
        prepare(service)
        transport = httpx.ASGITransport(create_app(lambda: service))
        async with httpx.AsyncClient(transport=transport, base_url="http://gateway") as client:
            client.service = service
            yield client


def with_operators_sparql(settings, folder):
    """Add a RAMOSE file and SELECT templates, unless a remote store would refuse them."""
    if pool.NAME:
        return settings
    (file := folder / "api.hf").write_text(marked_data.RAMOSE_FILE)
    operations = settings["api"]["operations"] + marked_data.SELECT_OPERATIONS
    return settings | {"api": {"operations": operations, "ramose": [file]}}


@asynccontextmanager
async def knora_gateways(public, hidden):
    def basic(name):
        return {"Authorization": f"Basic {b64encode(f'{name}:{PASSWORD}'.encode()).decode()}"}

    public.write_text(marked_data.KNORA_PUBLIC)
    hidden.write_text(marked_data.KNORA_HIDDEN)
    files = Sample.LETTERS.config.with_name("ontology.ttl"), public
    settings = with_operators_sparql(marked_data.KNORA_SETTINGS, public.parent)
    async with (
        steered_client_on(*files, hidden, settings=settings) as whole,
        client_on(*files, settings=settings) as copy,
    ):
        yield whole, copy, basic("zyzzyvaaccount"), basic("outsider")


@asynccontextmanager
async def plain_gateways(public, hidden, hidden_data=marked_data.PLAIN_HIDDEN, **changes):
    """Yield gateways on plain RDF, after two edits that move public markers into provenance."""
    public.write_text(marked_data.PLAIN_PUBLIC)
    hidden.write_text(hidden_data)
    (rules := public.with_name("display.yaml")).write_text(marked_data.DISPLAY_RULES)
    settings = with_operators_sparql(marked_data.PLAIN_SETTINGS, public.parent) | changes
    settings["curation"] = settings["curation"] | {"display_rules": rules}
    async with (
        steered_client_on(public, hidden, settings=settings) as whole,
        client_on(public, settings=settings | {"access": []}) as copy,
    ):
        keys = Keys(whole.service.state.database())
        insider, outsider = (
            {"Authorization": f"Bearer {keys.add(name, [role], None)}"}
            for name, role in (("zyzzyvaagent", "curator"), ("outsider", "outsider"))
        )
        entity = f"/curation/entity?source={EX}zyzzyvasource&iri={EX}"
        before = await whole.get(f"{entity}other", headers=insider | {"Accept": "text/turtle"})
        after = re.sub(r'\S+ "zyzzyvaearlier"', "", before.text)
        headers = insider | {"If-Match": "*", "Content-Type": "text/turtle"}
        (await whole.put(f"{entity}other", content=after, headers=headers)).raise_for_status()
        (await whole.delete(f"{entity}zyzzyvagone", headers=insider)).raise_for_status()
        yield whole, copy, insider, outsider


async def toured(gateways, answers):
    async with gateways as (whole, copy, insider, outsider):
        for call in answers.calls:
            answers.insider.append("" if call.writes else await asked(whole, call, insider))
            answers.anonymous.append(await asked(whole, call, {}))
            takes_it = THE_OUTSIDERS.match(call.url)
            answers.outsider.append(await asked(whole, call, outsider) if takes_it else "")
            answers.on_the_copy.append(await asked(copy, call, {}))
    return answers


@pytest.fixture(scope="module")
def tours(tmp_path_factory):
    def files(name):
        folder = tmp_path_factory.mktemp(name)
        return folder / "public.trig", folder / "hidden.trig"

    in_knora = markers(marked_data.KNORA_HIDDEN) - marked_data.HIDDEN_FROM_ALL
    in_plain = markers(marked_data.PLAIN_HIDDEN) | {"zyzzyvaagent", "zyzzyvasource"}
    knora, plain = (
        Answers(tour.tour(tour.KNORA), in_knora),
        Answers(tour.tour(tour.PLAIN), in_plain),
    )
    labelled = [call for call in tour.tour(tour.PLAIN) if WITH_LABELS.match(call.url)]
    edited = Answers(labelled, markers(marked_data.PLAIN_EDITED))
    without_rules = plain_gateways(*files("provenance"), marked_data.PLAIN_EDITED, access=[])
    return {
        "provenance": asyncio.run(toured(without_rules, edited)),
        "knora": asyncio.run(toured(knora_gateways(*files("knora")), knora)),
        "plain": asyncio.run(toured(plain_gateways(*files("plain")), plain)),
    }


@pytest.mark.parametrize("aims", [tour.KNORA, tour.PLAIN], ids=LAYOUTS)
def test_the_tour_visits_every_route_by_every_method(aims):
    visited = {(route_of(call), call.method) for call in tour.tour(aims)}
    wanted = {(route.path, method) for route in ROUTES for method in route.methods - {"HEAD"}}
    assert wanted - visited == set()


@pytest.mark.parametrize("caller", ["anonymous", "outsider"])
@pytest.mark.parametrize("layout", TOURS)
def test_no_marker_shows(tours, layout, caller):
    pairs = zip(tours[layout].calls, getattr(tours[layout], caller), strict=True)
    assert {call.url: leaked for call, answer in pairs if (leaked := unasked(call, answer))} == {}


@pytest.mark.parametrize("layout", TOURS)
def test_each_answer_is_that_on_a_copy_without_the_hidden_data(tours, layout):
    answers = tours[layout]
    for call, *both in zip(answers.calls, answers.anonymous, answers.on_the_copy, strict=True):
        if call.url not in ("/health", "/metrics"):  # These report on statistics and traffic.
            assert comparable(both[0]) == comparable(both[1]), call


@pytest.mark.parametrize("layout", TOURS)
def test_the_insider_sees_each_marker(tours, layout):
    answers = tours[layout]
    seen = set().union(*map(unasked, answers.calls, answers.insider))
    assert answers.planted - seen == set()


@pytest.mark.skipif(bool(pool.NAME), reason="A remote store refuses them.")
@pytest.mark.parametrize("layout", TOURS)
@pytest.mark.parametrize("url", ["/ramose/values", "/api/values"])
def test_an_operators_sparql_runs_on_each_callers_graph(tours, layout, url):
    answers = tours[layout]
    place = [call.url for call in answers.calls].index(url)
    assert markers(answers.insider[place]) and "Another letter" in answers.anonymous[place]


def test_the_insider_sees_more_on_each_route_that_reads_the_data(tours):
    """Pages name whoever is signed in, which is not enough."""
    sees_more = defaultdict(bool)
    for answers in tours.values():
        for call, *both in zip(answers.calls, answers.insider, answers.anonymous, strict=True):
            if not call.writes and (route := route_of(call)) and not THE_SAME_FOR_ALL.match(route):
                shown = unasked(call, both[0]) - {"zyzzyvaaccount", "zyzzyvaagent"}
                counts = [re.findall(r'(?:numberOfItems|"rows)": ?(\d+)', each) for each in both]
                sees_more[route] |= bool(shown) or counts[0] != counts[1]
    served = (route for route in sees_more if not (pool.NAME and route.startswith("/sparql")))
    assert [route for route in served if not sees_more[route]] == []
