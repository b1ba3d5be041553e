"""The gateway gives DSP-API's recorded answers, as judged by the checker that comes with them."""

import runpy
import tomllib

import pytest

from tests.stores.marks import on_every_store

pytestmark = on_every_store


@pytest.fixture(scope="module")
def suite(conformance):
    return tomllib.loads((conformance / "dsp/cases.toml").read_text(encoding="utf-8"))


def test_every_case(dsp, suite, conformance):
    faults = runpy.run_path(str(conformance / "check.py"))["faults"]
    found = {
        case["name"]: faults(dsp.url, suite, case, conformance / "dsp") for case in suite["case"]
    }
    assert len(found) >= 71
    assert {name: differences for name, differences in found.items() if differences} == {}


def test_an_anonymous_caller_gets_restricted_view_where_a_known_user_gets_view(dsp, suite):
    name = "recorded: list node with its descendants"
    case = next(case for case in suite["case"] if case["name"] == name)
    query = suite["prefixes"][case["schema"]] + case["query"]
    resources = dsp.http.post("/gravsearch", content=query).json()["@graph"]
    assert [resource["knora-api:userHasPermission"] for resource in resources] == ["RV", "V", "V"]
