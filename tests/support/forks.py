"""Runs `gravgate` in forks of a process that has imported it, which spares a second each time.

Each is a process of its own that runs the real `main`. The demo's and the wheel's tests start the
installed script.
"""

import json
import os
import select
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def _parent():
    """It ends when this process closes the socket."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    command = [sys.executable, "-c", "from tests.support.forks import serve; serve()"]
    with theirs:
        return ours, subprocess.Popen(command, stdin=theirs, cwd=Path(__file__).parents[2])


def serve():
    import gc

    from gateway.cli import main

    for late in ("gateway.state.ledger", "gateway.surfaces.oai.verbs", "gateway.surfaces.oai.sync"):
        __import__(late)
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
    if child := os.fork():  # This one stays to tell its number, and then how it ended.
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
    """As much of `subprocess.Popen` as the tests use."""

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
        socket.send_fds(_parent()[0], [json.dumps(order).encode()], streams)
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

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            self.wait(120)
        finally:
            self.kill()
            for pipe in self._pipes:
                pipe.close()
