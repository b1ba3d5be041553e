"""PostgreSQL and nginx from Debian's packages, on loopback and in folders of their own."""

import os
import shutil
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import psycopg

from .jars import ROOT
from .ports import HOST, free_port


def _wait_for(process, connect):
    for _ in range(1200):
        assert process.poll() is None, f"{process.args[0]} has ended"
        with suppress(OSError, psycopg.OperationalError), connect():
            return
        time.sleep(0.05)
    raise TimeoutError(f"{process.args[0]} does not answer")


class Postgres:
    def __init__(self, folder):
        self._bin = max(Path("/usr/lib/postgresql").glob("*/bin"))
        self._folder, self._port, self._names, self._process = folder, free_port(), count(), None
        self._options = {"cwd": folder, "stdout": subprocess.DEVNULL}
        if os.getuid() == 0:  # It refuses to run as root.
            shutil.chown(folder, "postgres")
            self._options["user"] = "postgres"
        command = [
            self._bin / "initdb",
            "-N",
            "-A",
            "trust",
            "-U",
            "gravgate",
            "-E",
            "UTF8",
            "data",
        ]
        subprocess.run([*command, "--no-locale"], check=True, **self._options)

    def _url(self, name):
        return f"postgresql://gravgate@{HOST}:{self._port}/{name}"

    def start(self):
        command = [
            self._bin / "postgres",
            "-D",
            "data",
            "-h",
            HOST,
            "-p",
            str(self._port),
            "-k",
            "",
        ]
        self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL, **self._options)
        _wait_for(self._process, lambda: psycopg.connect(self._url("postgres")))

    def crash(self):
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()

    @contextmanager
    def frozen(self):
        (main := psutil.Process(self._process.pid)).suspend()
        for process in (children := main.children()):
            process.suspend()
        try:
            yield
        finally:
            for process in (*children, main):
                process.resume()

    def new_database(self):
        """Create a database that sorts by locale, as most real ones do, and return its URL."""
        name, order = f"state{next(self._names)}", "LOCALE_PROVIDER icu ICU_LOCALE 'en'"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE template0 {order}")
        return self._url(name)


@contextmanager
def postgres():
    with TemporaryDirectory() as folder:
        (server := Postgres(folder)).start()
        try:
            yield server
        finally:
            server.crash()


def nginx(port, gateway_ports):
    """Run nginx with deploy/nginx.conf, changing only the ports and the log's folder."""

    def site_in(folder):
        site = (ROOT / "deploy/nginx.conf").read_text().replace("/var/log/nginx", folder)
        site = site.replace("listen 80;", f"listen {HOST}:{port};")
        for usual, own in zip((8001, 8002), gateway_ports, strict=True):
            site = site.replace(f":{usual} ", f":{own} ")
        return site

    return _nginx(port, site_in)


@contextmanager
def _nginx(port, site_in):
    with TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)  # Its workers are not root.
        site = site_in(folder)
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        places = "".join(f"{kind}_temp_path {kind};" for kind in kinds)
        config = Path(folder, "nginx.conf")
        config.write_text(f"daemon off; pid pid; events {{}} http {{ {places}\n{site} }}")
        program = shutil.which("nginx") or "/usr/sbin/nginx"
        with subprocess.Popen([program, "-p", folder, "-c", config, "-e", "stderr"]) as process:
            try:
                _wait_for(process, lambda: socket.create_connection((HOST, port)))
                yield
            finally:
                process.terminate()


@contextmanager
def nginx_before(endpoint):
    """Yield a proxy URL for a store, whose path and headers do not reveal the vendor."""
    port = free_port()
    site = f"""access_log off; server {{ listen {HOST}:{port}; location = /endpoint {{
        proxy_pass {endpoint}; proxy_hide_header Fuseki-Request-Id; }} }}"""
    with _nginx(port, lambda _folder: site):
        yield f"http://{HOST}:{port}/endpoint"
