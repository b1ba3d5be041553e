"""Runs plans. Every read, by any surface, comes through here."""

from gateway.engine.engine import Engine
from gateway.engine.session import Page, QuerySession, Solution

__all__ = ["Engine", "Page", "QuerySession", "Solution"]
