"""Stores that are reached over HTTP."""
