"""Talks to stores."""
