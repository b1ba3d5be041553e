"""Logs, metrics and timings of a running gateway."""
