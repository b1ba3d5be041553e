"""Runs plans. Every read, by any surface, comes through here."""

from gateway.engine.engine import Engine
from gateway.engine.rows import BoundValues, Solution
from gateway.engine.session import Page, QuerySession

__all__ = ["BoundValues", "Engine", "Page", "QuerySession", "Solution"]
