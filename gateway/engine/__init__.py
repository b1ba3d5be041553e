"""Runs plans. Every read, by any surface, comes through here."""

from gateway.engine.engine import Engine
from gateway.engine.rows import Solution
from gateway.engine.session import Page, QuerySession

__all__ = ["Engine", "Page", "QuerySession", "Solution"]
