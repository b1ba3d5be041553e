"""A fork server, which spares the tests the import time of each process that they start.

A fork is a process of its own that runs the real `main`. That saves a second for each `gravgate`
command. The tests of the demo and of the wheel start the installed script instead.
"""

import gc
import json
import os
import select
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path

# The commands import these only when they need them.
_LAZY_IMPORTS = (
    "gateway.state.ledger",
    "gateway.surfaces.oai.verbs",
    "gateway.surfaces.oai.sync",
    "sqlalchemy.dialects.sqlite.pysqlite",
    "sqlite3",
    "yaml",
)


@cache
def _server():
    """Start the fork server, which ends when this process closes the socket."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    command = [sys.executable, "-c", "from tests.support.forks import serve; serve()"]
    with theirs:
        return ours, subprocess.Popen(command, stdin=theirs, cwd=Path(__file__).parents[2])


def serve():
    main = import_module("gateway.cli").main
    for name in _LAZY_IMPORTS:
        import_module(name)
    gc.freeze()
    orders = socket.socket(fileno=os.dup(0))
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while True:
        order, streams, *_ = socket.recv_fds(orders, 1 << 16, 4)
        if not order:
            return
        if not os.fork():
            break
        for stream in streams:
            os.close(stream)
    orders.close()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    *standard, report = streams
    if child := os.fork():  # The parent reports the child's pid, and later its exit code.
        for stream in standard:
            os.close(stream)
        os.write(report, b"%10d" % child)
        with suppress(OSError):
            os.write(report, b"%10d" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
        os._exit(0)
    for number, stream in enumerate(standard):
        os.dup2(stream, number)
    for stream in streams:
        os.close(stream)
    sys.argv, folder, environment = json.loads(order)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    main()


class Fork:
    """A forked process, with as much of `subprocess.Popen` as the tests use."""

    def __init__(self, command, *, stdin=None, stdout=None, stderr=None, cwd=None, env=None):
        self.returncode, self._pipes, streams = None, [], []
        for name, given in (
            ("stdin", stdin),
            ("stdout", stdout),
            ("stderr", stderr),
            ("_report", subprocess.PIPE),
        ):
            if given == subprocess.PIPE:
                reading, writing = os.pipe()
                self._pipes.append(pipe := open(reading, encoding="utf-8"))  # noqa: PTH123, SIM115
                setattr(self, name, pipe)
                streams.append(writing)
            else:
                streams.append(os.dup(given.fileno() if given else len(streams)))
        order = [[*map(str, command)], str(cwd or Path.cwd()), dict(env or os.environ)]
        socket.send_fds(_server()[0], [json.dumps(order).encode()], streams)
        for stream in streams:
            os.close(stream)
        self.pid = int(os.read(self._report.fileno(), 10))

    def poll(self):
        return self._ended(0)

    def wait(self, timeout=None):
        if self._ended(timeout) is None:
            raise subprocess.TimeoutExpired("gravgate", timeout)
        return self.returncode

    def _ended(self, timeout):
        if self.returncode is None and select.select([self._report], [], [], timeout)[0]:
            self.returncode = int(os.read(self._report.fileno(), 10))
        return self.returncode

    def send_signal(self, number):
        with suppress(ProcessLookupError):
            if self.poll() is None:
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def close(self):
        for pipe in self._pipes:
            pipe.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            self.wait(120)
        finally:
            self.kill()
            self.close()
