"""Loopback ports: finding a free one, and seeing which ones a process holds."""

import socket

import psutil

HOST = "127.0.0.1"


def free_port():
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return probe.getsockname()[1]


def listening(pid):
    """Return the (address, port) pairs on which the process or its children listen."""
    try:
        parent = psutil.Process(pid)
        return {
            tuple(connection.laddr)
            for process in (parent, *parent.children(recursive=True))
            for connection in process.net_connections("inet")
            if connection.status == psutil.CONN_LISTEN
        }
    except psutil.NoSuchProcess:
        return set()
