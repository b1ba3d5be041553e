"""Seeded property tests: generated queries on generated graphs, through the real engine.

GRAVGATE_SEEDS=100:199 pytest tests/properties    runs those seeds, both ends included

`stores` and `answers` talk to the product. The generators, the visibility rules and the oracle
import nothing of it, so that they do not share its mistakes.
"""
