"""Start a store, wait until it answers, and stop it again."""

import ipaddress
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx

from . import recipes
from .ports import HOST, free_port, listening

NAMES = ("fuseki", "blazegraph", "graphdb", "virtuoso", "oxigraph")
START_SECONDS = 120


class Store:
    def __init__(self, name, folder, port, recipe):
        base = f"http://{HOST}:{port}"
        self.name = name
        self.port = port
        self.version = recipe.version
        self.endpoint = base + recipe.query_path
        self.update_endpoint = base + recipe.update_path
        # Where to POST N-Quads, or None if the store has no such place.
        self.data_endpoint = recipe.data_path and base + recipe.data_path
        self.auth = recipe.auth
        self.index_text = recipe.index_text
        self.log = folder / f"{name}.log"
        self.process = None
        self._folder = folder
        self._command = recipe.command

    def kill(self):
        """End the process as a crash would."""
        if self.process is not None:
            self.process.kill()
            self.process.wait()

    def restart(self):
        """Kill the process if it runs, then start one on the same port and data."""
        self.kill()
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self._command, cwd=self._folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        deadline = time.monotonic() + START_SECONDS
        while not self._answers():
            if self.process.poll() is not None:
                raise RuntimeError(self.failure(f"exited with status {self.process.returncode}"))
            if time.monotonic() > deadline:
                raise TimeoutError(self.failure(f"did not answer in {START_SECONDS} s"))
            time.sleep(0.1)

    def failure(self, what):
        tail = self.log.read_text(errors="replace")[-4000:]
        return f"{self.name} {what}. The end of {self.log}:\n{tail}"

    def _answers(self):
        addresses = listening(self.process.pid)
        if not all(ipaddress.ip_address(host).is_loopback for host, _ in addresses):
            raise RuntimeError(f"{self.name} listens beyond loopback: {sorted(addresses)}")
        # If another process holds the port, its answer must not count.
        if (HOST, self.port) not in addresses:
            return False
        with suppress(httpx.TransportError):
            return httpx.get(
                self.endpoint, params={"query": "ASK {}"}, auth=self.auth, trust_env=False
            ).is_success
        return False


@contextmanager
def started(name, folder, port=0, **variant):
    """Run a store with its data and log in `folder`. `recipes` has each store's variants."""
    if name not in NAMES:
        raise ValueError(f"Unknown store {name!r}: choose from {', '.join(NAMES)}")
    folder = Path(folder).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    port = port or free_port()
    recipe = getattr(recipes, name)(folder, port, **variant)
    store = Store(name, folder, port, recipe)
    try:
        store.restart()
        recipe.prepare()
        yield store
    finally:
        store.kill()
