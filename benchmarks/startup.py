"""Measures how soon `gravgate demo` answers, and its memory after 200 requests."""

import re
import statistics
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import psutil


def one_start() -> tuple[float, float]:
    command = [str(Path(sys.executable).with_name("gravgate")), "demo", "--port", "0"]
    with httpx.Client(trust_env=False) as http:
        started = time.perf_counter()
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as demo:
            try:
                assert demo.stdout
                (url,) = re.findall(r"http://[\d.:]+", demo.stdout.readline())
                http.get(f"{url}/v2/search/Geometria").raise_for_status()
                seconds = time.perf_counter() - started
                with ThreadPoolExecutor(8) as clients:
                    for response in clients.map(http.get, [f"{url}/v2/search/Euler"] * 200):
                        response.raise_for_status()
                gateway = psutil.Process(demo.pid)
                resident = sum(p.memory_info().rss for p in (gateway, *gateway.children()))
                return seconds, resident / 1e6
            finally:
                demo.terminate()


if __name__ == "__main__":
    seconds, megabytes = map(statistics.median, zip(*(one_start() for _ in range(5)), strict=True))
    print(f"first answer after {seconds:.1f} s; {megabytes:.0f} MB resident")
