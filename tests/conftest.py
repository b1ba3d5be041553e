from pathlib import Path

import pytest

from gateway.samples import Sample
from tests.stores import pool
from tests.support.servers import gateway_on, running
from tests.support.shelf import shelf as shelf_turtle

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session")
def letters():
    """A gateway on the bundled sample."""
    with gateway_on(Sample.LETTERS.config) if pool.NAME else running("demo") as gateway:
        yield gateway


@pytest.fixture(scope="session")
def conformance():
    if not (SHARED / "conformance").is_dir():
        pytest.skip("needs ../shared/conformance, which holds other projects' data")
    return SHARED / "conformance"


@pytest.fixture(scope="session")
def dsp(conformance):
    """A gateway on DSP-API's public test repository."""
    with gateway_on(conformance / "dsp/gravgate.toml") as gateway:
        yield gateway


@pytest.fixture(scope="session")
def shelf_file(tmp_path_factory):
    file = tmp_path_factory.mktemp("shelf") / "shelf.ttl"
    file.write_text(shelf_turtle(), encoding="utf-8")
    return file


@pytest.fixture(scope="session")
def shelf(shelf_file):
    with gateway_on(shelf_file) as gateway:
        yield gateway


@pytest.fixture(scope="session")
def catalogue():
    """A gateway on the bundled sample of ordinary RDF."""
    demo = gateway_on(Sample.CATALOGUE.config) if pool.NAME else running("demo", "catalogue")
    with demo as gateway:
        yield gateway
