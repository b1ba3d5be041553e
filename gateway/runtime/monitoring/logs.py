"""Writes a serving gateway's log to standard error, one line per event, with secrets redacted."""

import json
import logging
import os
import queue
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

from gateway.config import Log
from gateway.runtime.monitoring.tracing import current_trace

# Nothing logs these on purpose, but a path, a query or a store's error can hold anything.
_SECRET = re.compile(
    r"gg_[0-9a-f]{16,}"  # an API key
    r"|eyJ[\w-]{8,200}\.eyJ[\w-]+\.[\w-]+"  # a token
    r"|\$2[abxy]?\$\d\d\$[\w./]+"  # a password's hash
)
_BACKLOG = 10_000


class _LineFormatter(logging.Formatter):
    def __init__(self, *, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        head = {
            "time": time.replace("+00:00", "Z"),
            "level": record.levelname.lower(),
            "message": record.getMessage().strip(),
        }
        rest = {
            "request_id": current_trace().id,
            **getattr(record, "fields", {}),
            "traceback": self.formatException(record.exc_info) if record.exc_info else None,
        }
        rest = {name: value for name, value in rest.items() if value is not None}
        if self._as_json:
            line = json.dumps(head | rest)
        else:
            traceback = rest.pop("traceback", None)
            pairs = (f"{name}={json.dumps(value)}" for name, value in rest.items())
            line = " ".join((*(json.dumps(text)[1:-1] for text in head.values()), *pairs))
            line += f"\n{traceback}" if traceback else ""
        return _SECRET.sub("[secret]", line)


class _NonBlockingHandler(logging.Handler):
    """Writes lines from a thread, and drops them rather than block if the output is stuck."""

    def __init__(self) -> None:
        super().__init__()
        self._lines = queue.SimpleQueue[bytes]()
        self._writer = threading.Thread(target=self._write, name="log", daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        if self._lines.qsize() < _BACKLOG:
            self._lines.put(f"{self.format(record)}\n".encode(errors="replace"))

    def _write(self) -> None:
        while line := self._lines.get():
            with suppress(OSError):
                while line:  # Bypass sys.stderr, whose lock a stuck write would hold.
                    line = line[os.write(sys.stderr.fileno(), line) :]

    def finish(self) -> None:
        self._lines.put(b"")
        self._writer.join(1)


@contextmanager
def structured_log(settings: Log) -> Iterator[None]:
    as_json = settings.format == "json" if settings.format else not sys.stderr.isatty()
    (outbox := _NonBlockingHandler()).setFormatter(_LineFormatter(as_json=as_json))
    logging.getLogger().addHandler(outbox)
    logging.getLogger("gravgate").setLevel(logging.INFO)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(outbox)
        outbox.finish()
