"""Run one empty store until Ctrl-C: python -m tests.stores NAME [--port N]."""

import argparse
import signal
import sys
import tempfile
from contextlib import suppress

from .servers import NAMES, started


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.stores", description=__doc__)
    parser.add_argument("name", choices=NAMES)
    parser.add_argument("--port", type=int, default=0, help="default: any free port")
    options = parser.parse_args()
    # A plain `kill` must stop the store too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory(prefix=f"{options.name}-") as folder,
        started(options.name, folder, options.port) as store,
    ):
        print(store.endpoint, flush=True)
        print(f"Updates: {store.update_endpoint}\nLog: {store.log}", file=sys.stderr)
        store.process.wait()
        sys.exit(store.failure("stopped"))


if __name__ == "__main__":
    main()
