"""Times ingest of a large CSV: mapping (against morph-kgc), a first run, and a 1% update."""

import csv
import random
import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import date, timedelta
from pathlib import Path

from benchmarks.deployments import BUILD_DIR, tune_jvm
from benchmarks.measuring import usage
from tests.stores.servers import started
from tests.support.ingests import Project
from tests.support.morph import morph_command
from tests.support.servers import GRAVGATE

_MAPPING = """
    mappings:
      dataset:
        sources: [[datasets.csv~csv]]
        s: ex:dataset/$(id)
        po:
          - [a, dcat:Dataset]
          - [dct:title, $(title), en~lang]
          - [dct:issued, $(issued), xsd:date]
          - [dcat:byteSize, $(bytes), xsd:integer]
          - [dct:publisher, ex:publisher/$(publisher)~iri]
      publisher:
        sources: [[datasets.csv~csv]]
        s: ex:publisher/$(publisher)
        po:
          - [foaf:name, $(publisher)]
    """


def _write_table(file: Path, size: int, *, revised: bool) -> None:
    rng = random.Random(0)
    words = ["".join(rng.choices("aeioulmnrst", k=rng.randint(4, 9))) for _ in range(20_000)]
    with file.open("w", encoding="utf-8", newline="") as table:
        writer = csv.writer(table)
        writer.writerow(["id", "title", "issued", "bytes", "publisher"])
        for number in range(size):
            title = " ".join(rng.choices(words, k=6)) + " revised" * (revised and number % 100 == 0)
            day = date(1990, 1, 1) + timedelta(rng.randrange(13_000))
            publisher = f"Institute {int(rng.paretovariate(0.7)) % 1000}"
            writer.writerow([f"d{number:07}", title, day, rng.randrange(10**9), publisher])


def _measure(name: str, command: Sequence[object], folder: Path) -> dict[str, float]:
    seconds, megabytes = usage(command, folder)
    return {f"s, {name}": seconds, f"MB, {name}": megabytes}


def _project(stack: ExitStack, store: str, size: int) -> Project:
    shutil.rmtree(folder := BUILD_DIR / "ingest", ignore_errors=True)
    stack.callback(shutil.rmtree, folder)
    tune_jvm()
    remote = None if store == "embedded" else stack.enter_context(started(store, folder / store))
    (project := Project(folder, remote=remote)).mapping(_MAPPING)
    _write_table(folder / "datasets.csv", size, revised=False)
    return project


def mapping(size: int) -> dict[str, float]:
    """Time gravgate and morph-kgc converting the table to N-Quads, and compare their output."""
    with ExitStack() as stack:
        project = _project(stack, "embedded", size)
        folder = project.folder
        ours, theirs = folder / "ours.nq", folder / "theirs.nq"
        command = GRAVGATE, "ingest", project.config, project.file, "--output", ours
        results = _measure("gravgate", command, folder)
        results |= _measure("morph-kgc", morph_command(project.file, theirs), folder)
        if _statements(ours) != _statements(theirs):
            raise SystemExit("morph-kgc made another graph")
    return results


def _statements(file: Path) -> set[int]:
    with file.open("rb") as lines:
        return {hash(line.rstrip(b" .\n")) for line in lines}


def runs(store: str, size: int) -> dict[str, float]:
    with ExitStack() as stack:
        project = _project(stack, store, size)
        command = GRAVGATE, "ingest", project.config, project.file
        results = _measure("first run", command, project.folder)
        _write_table(project.folder / "datasets.csv", size, revised=True)
        results |= _measure("1% changed", command, project.folder)
    return results | {"ratio": results["s, first run"] / results["s, 1% changed"]}
