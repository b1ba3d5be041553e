"""DSP-API's recorded answers, judged by the checker that comes with them."""

import runpy
import tomllib

import pytest

# This case sends no credentials, yet its answer was recorded for a signed-in user outside the
# project: it has V on a resource whose string is `...|V KnownUser|RV UnknownUser`. The case
# "read: every value type" has RV on that same resource for an anonymous caller.
RECORDED_SIGNED_IN = "recorded: list node with its descendants"
OUTSIDER = "normal.user@example.com:test"


@pytest.fixture(scope="module")
def suite(conformance):
    return tomllib.loads((conformance / "dsp/cases.toml").read_text(encoding="utf-8"))


def test_every_case(dsp, suite, conformance):
    faults = runpy.run_path(str(conformance / "check.py"))["faults"]
    suite["users"]["outsider"] = OUTSIDER
    found = {}
    for case in suite["case"]:
        caller = {"user": "outsider"} if case["name"] == RECORDED_SIGNED_IN else {}
        found[case["name"]] = faults(dsp.url, suite, caller | case, conformance / "dsp")
    assert len(found) >= 71
    assert {name: differences for name, differences in found.items() if differences} == {}


def test_the_case_recorded_signed_in_gives_an_anonymous_caller_restricted_view(dsp, suite):
    case = next(case for case in suite["case"] if case["name"] == RECORDED_SIGNED_IN)
    query = suite["prefixes"][case["schema"]] + case["query"]
    resources = dsp.http.post("/gravsearch", content=query).json()["@graph"]
    assert [resource["knora-api:userHasPermission"] for resource in resources] == ["RV", "V", "V"]
