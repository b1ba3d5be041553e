"""Runs plans. Every read, by any surface, comes through here."""

from gateway.engine.engine import Engine
from gateway.engine.session import Inquiry, Page, Solution

__all__ = ["Engine", "Inquiry", "Page", "Solution"]
