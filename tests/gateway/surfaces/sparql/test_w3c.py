"""The W3C's query tests, sent through the protocol by the checker that comes with them."""

import json
import runpy

import pytest

from tests.support.servers import gateway_on


@pytest.mark.slow
def test_every_case_passes(conformance):
    folder = conformance / "sparql"
    fault = runpy.run_path(str(folder / "check.py"))["fault"]
    cases = json.loads((folder / "cases.json").read_text("utf-8"))
    with gateway_on(folder / "data.nq") as gateway:
        faults = {case["name"]: fault(f"{gateway.url}/sparql", case) for case in cases}
    assert len(faults) >= 332
    assert {name: found for name, found in faults.items() if found} == {}
