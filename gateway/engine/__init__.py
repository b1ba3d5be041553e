"""Runs plans. Every read, by any surface, comes through here."""

from gateway.engine.engine import Engine
from gateway.engine.rows import Bindings, Solution
from gateway.engine.session import Page, QuerySession

__all__ = ["Bindings", "Engine", "Page", "QuerySession", "Solution"]
