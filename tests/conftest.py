import gc
from pathlib import Path

import pytest

from gateway.samples import Sample
from tests.stores import pool
from tests.support.servers import gateway_on, running
from tests.support.shelf import shelf as shelf_turtle

SHARED = Path(__file__).parents[2] / "shared"
collect_ignore = [] if pool.NAME else ["stores"]
# Data that is kept for the whole run would tie up a remote server, and force another to start.
_SAMPLE_SCOPE = "module" if pool.NAME else "session"


def pytest_addoption(parser):
    parser.addoption(
        "--marked-for-store",
        action="store_true",
        help="run only the tests whose `stores` mark names GRAVGATE_STORE",
    )


@pytest.hookimpl(tryfirst=True)  # Before xdist reads the groups, and before -m selects.
def pytest_collection_modifyitems(config, items):
    seen = set()
    for item in items:
        if item.get_closest_marker("slow_variants") and item.function in seen:
            item.add_marker(pytest.mark.slow)
        seen.add(item.function)
        # A module stays on one worker, so that its fixtures are set up once.
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.nodeid.partition("::")[0]))
    if config.getoption("marked_for_store"):
        marks = {item: item.get_closest_marker("stores") for item in items}
        items[:] = [item for item, mark in marks.items() if mark and pool.NAME in mark.args]
        items.sort(key=lambda item: marks[item].kwargs.get("last", False))


def pytest_collection_finish():
    """Collect garbage as rarely as a running gateway does, and never among the imported modules."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope=_SAMPLE_SCOPE)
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


@pytest.fixture(scope=_SAMPLE_SCOPE)
def shelf(shelf_file):
    with gateway_on(shelf_file) as gateway:
        yield gateway


@pytest.fixture(scope=_SAMPLE_SCOPE)
def catalogue():
    """A gateway on the bundled sample of ordinary RDF."""
    demo = gateway_on(Sample.CATALOGUE.config) if pool.NAME else running("demo", "catalogue")
    with demo as gateway:
        yield gateway
