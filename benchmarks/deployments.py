"""Loads a sample graph into a store and starts gateways on it. Stores are kept under build/."""

import json
import shutil
import subprocess
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx

from benchmarks.graphs.catalogue import catalogue
from benchmarks.graphs.correspondence import correspondence
from gateway.samples import Sample
from tests.stores import recipes
from tests.stores.servers import started
from tests.support.servers import GRAVGATE, Gateway, running

ROOT = Path(__file__).parents[1]
BUILD_DIR = ROOT / "build/bench"


@dataclass(frozen=True)
class SampleGraph:
    name: str
    size: int
    turtle: Callable[[], Iterable[str]]
    extra_files: tuple[Path, ...] = ()
    settings: str = "[store]\n[oai]\nenabled = false\n"


def letters(size: int, hidden_share: float = 0.1) -> SampleGraph:
    extra_files = tuple(map(Sample.LETTERS.config.with_name, ("ontology.ttl", "admin.ttl")))
    name = f"letters-{size}-{hidden_share}"
    return SampleGraph(name, size, lambda: correspondence(size, hidden_share), extra_files)


def products(size: int) -> SampleGraph:
    """Describe the plain RDF graph, with the config of examples/atlas and its drafts hidden."""
    settings = (ROOT / "examples/atlas/gravgate.toml").read_text("utf-8")
    settings = settings.replace('query_file = "', f'query_file = "{ROOT}/examples/atlas/')
    settings = settings.replace("page_size = 25", "page_size = 100\nsync_seconds = 86400")
    settings = settings.replace("oai_datacite = {}\nrdf = {}\n", "")
    settings += '\n[[access]]\nvisible_to = ["curator"]\n'
    settings += (
        'status = { property = "https://schema.org/creativeWorkStatus", values = ["draft"] }\n'
    )
    return SampleGraph(f"products-{size}", size, lambda: catalogue(size), (), settings)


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
        config = self.config(settings, harvestable=harvestable)
        with running("serve", config, *options) as gateway:
            while gateway.http.get("/health").headers["Gravgate-Statistics"] != "ready":
                time.sleep(0.2)
            yield gateway


def tune_jvm() -> None:
    """Replace the tests' JVM options, which favour start-up time over throughput."""
    recipes.JAVA = (*(o for o in recipes.JAVA if not o.startswith(("-Xmx", "-XX:Tier"))), "-Xmx4g")


@contextmanager
def deploy(store: str, graph: SampleGraph) -> Iterator[Deployment]:
    folder, data = BUILD_DIR / f"{graph.name}-{store}", BUILD_DIR / f"{graph.name}.ttl"
    if not (is_loaded := (folder / "loaded.json").exists()):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        with data.open("w", encoding="utf-8") as file:
            file.writelines(graph.turtle())
    tune_jvm()
    with ExitStack() as stack:
        remote = (
            None if store == "embedded" else stack.enter_context(started(store, folder / store))
        )
        deployment = Deployment(store, graph, folder, remote and remote.endpoint)
        if not is_loaded:
            began = time.perf_counter()
            config = deployment.config(harvestable=False)
            subprocess.run([GRAVGATE, "load", config, *graph.extra_files, data], check=True)
            (folder / "loaded.json").write_text(
                json.dumps({"seconds": time.perf_counter() - began})
            )
            data.unlink()
        yield deployment


def client() -> httpx.Client:
    return httpx.Client(timeout=300, trust_env=False)
