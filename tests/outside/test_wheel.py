"""The wheel is whole, and works in an environment that has nothing else."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
import venv
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import parse_qsl, urljoin, urlsplit

import httpx
import lxml.html
import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = ("backends", "gateway", "rewriter", "schemas")
PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")


def run(*command, **options):
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=600, **options)


def succeed(*command, **options):
    done = run(*command, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def source_files(*paths):
    """List the files that a commit of the working tree would hold."""
    listed = succeed("git", "ls-files", "-co", "--exclude-standard", *paths, cwd=ROOT)
    return {name for name in listed.splitlines() if (ROOT / name).is_file()}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Build the wheel from a copy, since leftovers of earlier builds can hide a missing file."""
    folder = tmp_path_factory.mktemp("source")
    for name in source_files(*PACKAGES, "pyproject.toml", "README.md", "LICENSE"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    succeed(*PIP, "wheel", "--no-deps", "--wheel-dir", folder / "dist", folder)
    (built,) = folder.glob("dist/*.whl")
    return built


@pytest.fixture(scope="module")
def gravgate(wheel, tmp_path_factory):
    """Install the wheel without extras, and return the path of the command."""
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, symlinks=True)
    options = "--no-compile", "--constraint", ROOT / "constraints.txt"
    succeed(*PIP, "--python", folder / "bin/python", "install", *options, wheel)
    return folder / "bin/gravgate"


@pytest.fixture(autouse=True)
def away_from_the_checkout(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE"):
        monkeypatch.delenv(name, raising=False)


@contextmanager
def demo(gravgate, sample):
    """Run a demo, and yield the URLs in its greeting, the gateway's own first."""
    command = [gravgate, "demo", sample, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as process:
        try:
            greeting = "".join(iter(lambda: _line(process), "Ctrl-C stops the gateway.\n"))
            yield re.findall(r"(?m)^(?:Open| ) (http://\S+)", greeting)
        finally:
            process.terminate()


def _line(process):
    line = process.stdout.readline()
    assert line, "the demo ended before its greeting did"
    return line


def crawled(urls):
    """Return the paths that a crawl reaches. Of links that differ only in values, follow one."""
    home, queue, followed = urls[0], list(urls), set()
    headers = {"Accept": "text/html, */*;q=0.1", "Sec-Fetch-Dest": "document"}
    with httpx.Client(headers=headers, follow_redirects=True, timeout=60, trust_env=False) as http:
        for url in queue:
            parts = urlsplit(url)
            kind = parts.path, frozenset(n for n, _ in parse_qsl(parts.query) if ":" not in n)
            if url.startswith(home) and kind not in followed and len(kind[1]) < 4:
                followed.add(kind)
                answer = http.get(url)
                assert answer.status_code == 200, (url, answer.text)
                queue += (urljoin(str(answer.url), link) for link in _links(answer))
    return {path for path, _ in followed}


def _links(answer):
    if "text/html" in answer.headers["Content-Type"]:
        return lxml.html.fromstring(answer.content).xpath("//@href | //@src")
    return re.findall(r'"(\./[\w-]+\.js)"', answer.text) if answer.url.path.endswith(".js") else []


def test_the_wheel_has_every_file_of_the_packages_and_no_other(wheel):
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert packed == source_files(*PACKAGES)


def test_both_demos_serve_their_pages_and_every_asset(gravgate):
    def visit(sample):
        with demo(gravgate, sample) as urls:
            return sample, crawled(urls)

    with ThreadPoolExecutor() as threads:
        reached = dict(threads.map(visit, ("letters", "catalogue")))
    pages = {"/", "/catalogue", "/resource", "/builder", "/console", "/api/docs", "/oai"}
    assert pages <= reached["letters"]
    assert pages | {"/dump", "/curation/edit", "/curation/time-vault"} <= reached["catalogue"]
    assets = {
        f"/assets/gravgate/{Path(name).name}"
        for name in source_files("gateway/surfaces/web/assets")
    }
    assert assets - reached["letters"] - reached["catalogue"] == set()


REPLICA = """state.url = "postgresql://127.0.0.1:0/gravgate"
store.endpoint = "http://127.0.0.1:0/query"
"""


@pytest.mark.parametrize(
    ("extra", "command", "settings"),
    [
        ("cluster", "ingest gravgate.toml books.yml --scheduler tcp://127.0.0.1:0", ""),
        (
            "curation",
            "check gravgate.toml",
            'curation = {enabled = true, sign_in = {client_id = "a", allow = ["b"]}}',
        ),
        ("postgres", "keys list gravgate.toml", REPLICA),
    ],
    ids=["cluster", "curation", "postgres"],
)
def test_a_missing_extra_names_the_command_that_installs_it(gravgate, extra, command, settings):
    files = {
        "books.csv": "id\n1\n",
        "books.ttl": "<urn:book:1> a <urn:Book> .",
        "books.yml": "mappings: {b: {sources: [[books.csv~csv]], s: rdf:$(id), po: [[a, rdf:B]]}}",
        "gravgate.toml": f'store.path = "store"\nstore.files = ["books.ttl"]\n{settings}',
    }
    for name, text in files.items():
        Path(name).write_text(text)
    done = run(gravgate, *command.split())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert f"the {extra} extra: " in done.stderr
    python, *arguments = shlex.split(done.stderr.partition(f"the {extra} extra: ")[2])
    assert (done.returncode, Path(python).parent) == (1, gravgate.parent)
    assert arguments == ["-m", "pip", "install", *project["optional-dependencies"][extra]]
