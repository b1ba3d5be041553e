"""Turns a query into a plan. Pure."""
