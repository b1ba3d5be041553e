"""Real gateways for tests: in a process of their own, or in this one."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from contextlib import ExitStack, asynccontextmanager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from urllib.parse import quote

import httpx

from gateway.cli.store import load_remotely, ready_store, sources_of
from gateway.config import Config, DataFile, Limits, Store
from gateway.runtime.service import open_service
from gateway.samples import Sample
from tests.stores import pool
from tests.support.forks import Fork

GRAVGATE = Path(sys.executable).with_name("gravgate")


def encoded(text):
    return quote(text, safe="")


def _installed(command, **options):
    return subprocess.Popen(command, encoding="utf-8", **options)


def _start(*arguments, **options):
    """Fork a command in tests on Linux. Demos, benchmarks and other systems run the script."""
    forks = "PYTEST_VERSION" in os.environ and sys.platform == "linux" and arguments[0] != "demo"
    return (Fork if forks else _installed)([GRAVGATE, *map(str, arguments)], **options)


def gravgate(*arguments, input="", **options):
    """Run a `gravgate` command to its end."""
    with ExitStack() as stack:
        stdin, *outputs = (
            stack.enter_context(TemporaryFile("w+", encoding="utf-8")) for _ in range(3)
        )
        stdin.write(input)
        stdin.seek(0)
        with _start(
            *arguments, stdin=stdin, stdout=outputs[0], stderr=outputs[1], **options
        ) as run:
            pass
        texts = (file.seek(0) or file.read() for file in outputs)
        return subprocess.CompletedProcess(arguments, run.returncode, *texts)


@dataclass
class Gateway:
    url: str
    process: subprocess.Popen
    http: httpx.Client


@contextmanager
def running(*arguments, port=0, **options):
    """Run `gravgate ARGUMENTS` as a server on loopback, by default on a free port."""
    with _start(*arguments, "--port", port, stdout=subprocess.PIPE, **options) as process:
        try:
            announced = re.search(r"http://127\.0\.0\.1:\d+", process.stdout.readline())
            assert announced, "the gateway did not start"
            with httpx.Client(base_url=announced[0], timeout=180, trust_env=False) as http:
                yield Gateway(announced[0], process, http)
        finally:
            process.terminate()


@contextmanager
def gateway_on(data, *files):
    """Serve an RDF file, or a config and more files, from the store under test."""
    if not pool.NAME:
        with running("serve", data, *files) as gateway:
            yield gateway
        return
    with pool.empty_store() as store:
        loaded = gravgate("load", data, *files, "--endpoint", store.endpoint)
        assert loaded.returncode == 0, loaded.stderr
        config = [data] if data.suffix == ".toml" else []
        with running("serve", *config, "--endpoint", store.endpoint) as gateway:
            yield gateway


@asynccontextmanager
async def service_on(*files, settings=None, **limits):
    """The engine over these RDF files in the store under test, without HTTP.

    `settings` are sections of a config, as TOML would give them.
    """
    with pool.empty_store() if pool.NAME else nullcontext() as remote:
        store = Store(files=[DataFile(path=f) for f in files], endpoint=remote and remote.endpoint)
        sections = {**(settings or {}), "store": store, "limits": Limits(**limits)}
        config = Config.model_validate(sections)
        if remote:
            await load_remotely(config, sources_of(store.files))
        with ready_store(config) as directory:
            async with open_service(config, directory) as service:
                yield service


def sample_settings(sample):
    """Return a sample's settings for `service_on`, with its relative paths made absolute."""
    settings, folder = tomllib.loads(sample.config.read_text("utf-8")), sample.config.parent
    if "curation" in settings:
        settings["curation"]["shapes"] = [folder / settings["curation"]["shapes"]]
    if "web" in settings:
        settings["web"]["examples"] = [folder / name for name in settings["web"]["examples"]]
    return settings


def persistent_catalogue(folder, before="", after=""):
    """Copy the catalogue sample, give it a persistent store, and return its config."""
    shutil.copytree(Sample.CATALOGUE.config.parent, folder, dirs_exist_ok=True)
    config = folder / "gravgate.toml"
    settings = config.read_text("utf-8").replace("[store]\n", '[store]\npath = "store"\n')
    config.write_text(before + settings + after, encoding="utf-8")
    return config
