"""Limits glibc's malloc arenas, so that a long-running process does not keep growing.

glibc gives each thread a heap and keeps what is freed there, and each save to the embedded store
starts threads. That came to 200 MB on two cores, and the number of heaps grows with the cores.
"""

import ctypes
import platform

_M_ARENA_MAX = -8


def limit_malloc_arenas() -> None:
    """Make all threads use one arena. Call this before any thread starts."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
