"""Talks to people and programs."""
