"""Loads a sample graph into a store and starts gateways on it.

Under build/bench, `data` has the generated files, `baseline` the baseline's own stores, and a
folder named after each store what the gateway has loaded. A deleted folder is built again.
"""

import json
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from benchmarks.graphs.catalogue import catalogue
from benchmarks.graphs.correspondence import correspondence
from benchmarks.graphs.subjects import classified
from benchmarks.measuring import Usage, usage
from gateway.samples import Sample
from tests.stores import recipes
from tests.stores.servers import started
from tests.support.servers import GRAVGATE, Gateway, gravgate, running

ROOT = Path(__file__).parents[1]
BUILD_DIR = ROOT / "build/bench"
COLD = "plans = 0\nmatches = 0\n"
"""The settings under [cache] that switch off the plan and result caches."""
DRAFTS_HIDDEN = """
[[access]]
visible_to = ["curator"]
status = { property = "https://schema.org/creativeWorkStatus", values = ["draft"] }
"""
_LOADED = "loaded.json"


@dataclass(frozen=True)
class SampleGraph:
    name: str
    size: int
    turtle: Callable[[], Iterable[str]]
    extra_files: tuple[Path, ...] = ()
    settings: str = "[store]\n[oai]\nenabled = false\n"
    extension: str = "ttl"

    def files(self) -> tuple[Path, ...]:
        """Return the graph's files. The last is the generated one, written on first use."""
        if not (file := BUILD_DIR / "data" / f"{self.name}.{self.extension}").exists():
            file.parent.mkdir(parents=True, exist_ok=True)
            with (unfinished := file.with_suffix(".part")).open("w", encoding="utf-8") as lines:
                lines.writelines(self.turtle())
            unfinished.rename(file)
        return (*self.extra_files, file)

    def baseline_folder(self) -> Path:
        return BUILD_DIR / "baseline" / self.name


def letters(size: int, hidden_share: float = 0.1) -> SampleGraph:
    extra_files = tuple(map(Sample.LETTERS.config.with_name, ("ontology.ttl", "admin.ttl")))
    name = f"letters-{size}-{hidden_share}"
    return SampleGraph(name, size, lambda: correspondence(size, hidden_share), extra_files)


def products(size: int) -> SampleGraph:
    """Describe the plain RDF graph, with the config of examples/atlas and its drafts hidden."""
    settings = (ROOT / "examples/atlas/gravgate.toml").read_text("utf-8")
    settings = settings.replace('query_file = "', f'query_file = "{ROOT}/examples/atlas/')
    settings = settings.replace("page_size = 25", "page_size = 100\nsync_seconds = 86400")
    settings = settings.replace("oai_datacite = {}\nrdf = {}\n", "") + DRAFTS_HIDDEN
    return SampleGraph(f"products-{size}", size, lambda: catalogue(size), (), settings)


def classified_products(size: int) -> SampleGraph:
    return replace(products(size), name=f"classified-{size}", turtle=lambda: classified(size))


@dataclass(frozen=True)
class Deployment:
    """A store that holds a sample graph."""

    store: str
    graph: SampleGraph
    folder: Path
    endpoint: str | None

    def config(self, more: str = "", *, harvestable: bool = True) -> Path:
        own = 'path = "state"\n' + (f'endpoint = "{self.endpoint}"\n' if self.endpoint else "")
        settings = self.graph.settings.replace("[store]\n", f"[store]\n{own}")
        if not harvestable and "enabled = false" not in settings:
            settings = settings.replace("[oai]\n", "[oai]\nenabled = false\n")
        (file := self.folder / "gravgate.toml").write_text(settings + more, encoding="utf-8")
        return file

    @contextmanager
    def gateway(
        self, cache: str = "", *options: str, harvestable: bool = False
    ) -> Iterator[Gateway]:
        """Start a gateway and wait for its statistics. `cache` is the TOML under [cache]."""
        settings = f"\n[log]\nrequests = false\nslow_seconds = 3600\n[cache]\n{cache}"
        with running("serve", self.config(settings, harvestable=harvestable), *options) as gateway:
            while gateway.http.get("/health").headers["Gravgate-Statistics"] != "ready":
                time.sleep(0.2)
            while harvestable and gateway.http.get("/oai?verb=Identify").status_code == 503:
                time.sleep(0.2)
            yield gateway

    def curator(self) -> dict[str, str]:
        """Add a curator's key, and return the header that sends it."""
        added = gravgate("keys", "add", self.config(), "bench", "--role", "curator")
        added.check_returncode()
        return {"Authorization": f"Bearer {added.stdout.strip()}"}

    def load_usage(self) -> Usage:
        """Return what the `gravgate load` that filled this store took."""
        return Usage(**json.loads((self.folder / _LOADED).read_text()))


def tune_jvm() -> None:
    """Replace the tests' JVM options, which favour start-up time over throughput."""
    recipes.JAVA = (*(o for o in recipes.JAVA if not o.startswith(("-Xmx", "-XX:Tier"))), "-Xmx4g")


@contextmanager
def deploy(
    store: str, graph: SampleGraph, *, reload: bool = False, writable: bool = False
) -> Iterator[Deployment]:
    """Load a graph unless an earlier run has. A writable store is a separate, fresh one."""
    folder = BUILD_DIR / store / (graph.name + "-writable" * writable)
    if must_load := reload or writable or not (folder / _LOADED).exists():
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
    tune_jvm()
    with ExitStack() as stack:
        remote = (
            None if store == "embedded" else stack.enter_context(started(store, folder / store))
        )
        deployment = Deployment(store, graph, folder, remote and remote.endpoint)
        if must_load:
            command = GRAVGATE, "load", deployment.config(harvestable=False), *graph.files()
            (folder / _LOADED).write_text(json.dumps(usage(command, folder)._asdict()))
        yield deployment
