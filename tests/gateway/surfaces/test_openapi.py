"""A fuzzer that knows only the OpenAPI document finds no 500, and no answer that contradicts it."""

import os
import subprocess

import pytest

from tests.support.servers import GRAVGATE

CHECKS = "not_a_server_error,content_type_conformance,response_schema_conformance"


@pytest.mark.parametrize("sample", ["catalogue", "letters"])
@pytest.mark.slow
def test_schemathesis_finds_nothing(sample, request, tmp_path):
    import schemathesis  # Slow to load, and every run collects this module.

    gateway = request.getfixturevalue(sample)
    schemathesis.openapi.from_dict(gateway.http.get("/api/openapi.json").json()).validate()
    command = [GRAVGATE.with_name("schemathesis"), "run", f"{gateway.url}/api/openapi.json"]
    command += ["--checks", CHECKS, "--phases", "examples,fuzzing", "--seed", "1"]
    command += ["--max-examples", os.environ.get("GRAVGATE_EXAMPLES", "20")]
    options = {"cwd": tmp_path, "env": os.environ | {"no_proxy": "*"}, "encoding": "utf-8"}
    result = subprocess.run(command, capture_output=True, timeout=900, **options)
    assert result.returncode == 0, result.stdout
    assert " passed" in result.stdout
