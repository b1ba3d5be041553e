"""Marks for the tests that remote stores repeat, because their outcome depends on the dialect.

`make test-fuseki` runs the tests whose closest `stores` mark names Fuseki, and so on.
`last=True` moves a test to the end of the run, for data that a store is slow to drop.
"""

import pytest

on_stores = pytest.mark.stores
_JAVA = ("fuseki", "blazegraph", "graphdb")

on_every_store = on_stores(*_JAVA, "virtuoso", "oxigraph")
# The Oxigraph server repeats only the basics, since it is also the oracle of the embedded store.
on_other_engines = on_stores(*_JAVA, "virtuoso")
# Virtuoso takes no writes.
on_writable_stores = on_stores(*_JAVA, "oxigraph")
# Virtuoso also fails on deep blank nodes, and has statements about itself in the dump.
on_java_stores = on_stores(*_JAVA)
# Exempts one test from its module's mark.
on_no_remote_store = on_stores()
