"""How each store is configured and launched. Commands run with the store's folder as cwd."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from .jars import ROOT, VERSIONS, classpath
from .ports import HOST, free_port

HERE = Path(__file__).resolve().parent
JAVA = (
    "java",
    "-Xmx1g",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    # A killed JVM would leave its statistics file behind.
    "-XX:-UsePerfData",
    "-Djava.net.preferIPv4Stack=true",
    "-Dfile.encoding=UTF-8",
)


@dataclass(frozen=True)
class Recipe:
    command: list[str]
    version: str
    query_path: str
    update_path: str
    data_path: str | None
    auth: tuple[str, str] | None = None
    # Runs once, when the new store first answers.
    prepare: Callable[[], None] = lambda: None
    # Brings the text index up to date. Only Virtuoso's lags behind updates.
    index_text: Callable[[], None] = lambda: None


def fuseki(folder, port, *, text_index=True, union=True, password=None):
    changes = {}
    if not text_index:
        changes["fuseki:dataset :indexed"] = "fuseki:dataset :quads"
    if not union:
        changes["unionDefaultGraph true"] = "unionDefaultGraph false"
    config = _example("fuseki.ttl", folder, changes)
    command = [*JAVA, "-cp", classpath("fuseki"), "org.apache.jena.fuseki.main.cmds.FusekiMainCmd"]
    command += ["--localhost", f"--port={port}", f"--config={config}"]
    auth = None
    if password is not None:
        auth = ("admin", password)
        (folder / "passwords").write_text(f"admin: {password}\n")
        command += ["--auth=basic", "--passwd=passwords"]
    return Recipe(command, VERSIONS["fuseki"], "/dsp/query", "/dsp/update", "/dsp/data", auth)


def blazegraph(folder, port, *, quads=True):
    changes = {} if quads else {"quads=true": "quads=false"}
    command = [
        *JAVA,
        # A killed Jetty would leave its work directory behind.
        f"-Djava.io.tmpdir={folder}",
        *("-cp", classpath("blazegraph")),
        str(HERE / "BlazegraphLauncher.java"),
        *(_example("blazegraph.properties", folder, changes), str(port)),
    ]
    path = "/blazegraph/namespace/kb/sparql"
    return Recipe(command, VERSIONS["blazegraph"], path, path, path)


def graphdb(folder, port, *, throws=True, ruleset="empty", query_timeout=0):
    changes = {
        'ruleset "empty"': f'ruleset "{ruleset}"',
        'query-timeout "0"': f'query-timeout "{query_timeout}"',
    }
    if not throws:
        changes['on-timeout "true"'] = 'on-timeout "false"'
    command = [
        *JAVA,
        f"-Dgraphdb.home={folder}",
        "-Dgraphdb.page.cache.size=128m",
        # Send the vendor no usage statistics.
        "-Dgraphdb.stats.default=disabled",
        f"-Dlogback.configurationFile={HERE / 'logback.xml'}",
        *("-cp", classpath("graphdb")),
        str(HERE / "Launcher.java"),
        *(_example("graphdb.ttl", folder, changes), str(port)),
    ]
    statements = "/repositories/dsp/statements"
    return Recipe(command, VERSIONS["graphdb"], "/repositories/dsp", statements, statements)


def virtuoso(folder, port):
    server = _program("virtuoso-t")
    http, sql = f"{HOST}:{port}", f"{HOST}:{free_port()}"
    ini = (HERE / "virtuoso.ini").read_text().format(http=http, sql=sql)
    (folder / "virtuoso.ini").write_text(ini)

    def execute(*statements):
        # A new database has the account dba with the password dba.
        client = _program("isql-vt", "isql")
        said = _output(client, sql, "dba", "dba", f"exec={'; '.join(statements)}")
        if "*** Error" in said:
            raise RuntimeError(f"Virtuoso refused {statements}:\n{said}")

    return Recipe(
        [server, "+foreground", "+configfile", "virtuoso.ini"],
        _version(server, "-?"),
        *("/sparql", "/sparql", None),
        prepare=lambda: execute(
            'GRANT SPARQL_UPDATE TO "SPARQL"',
            "DB.DBA.RDF_DEFAULT_USER_PERMS_SET('nobody', 7)",
            "checkpoint",
        ),
        index_text=lambda: execute("DB.DBA.VT_INC_INDEX_DB_DBA_RDF_OBJ()"),
    )


def oxigraph(folder, port):
    server = _program("oxigraph")
    command = [server, "serve", "--location=data", f"--bind={HOST}:{port}", "--union-default-graph"]
    return Recipe(command, _version(server, "--version"), "/query", "/update", "/store")


def _example(name, folder, changes):
    """Copy the config that users are given, edited for a variant."""
    text = (ROOT / "examples" / "stores" / name).read_text()
    for old, new in changes.items():
        if text.count(old) != 1:
            raise ValueError(f"{name} must contain {old!r} exactly once")
        text = text.replace(old, new)
    (folder / name).write_text(text)
    return name


def _program(*names):
    # The virtualenv need not be activated.
    path = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    for name in names:
        if found := shutil.which(name, path=path):
            return found
    raise FileNotFoundError(f"{names[0]} is not installed")


def _output(*command):
    done = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=60
    )
    return done.stdout + done.stderr


def _version(*command):
    return re.search(r"\d+(\.\d+)+", _output(*command))[0]
