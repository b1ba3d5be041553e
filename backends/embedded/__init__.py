"""The store inside the gateway: Oxigraph with a tantivy text index, in one directory.

Oxigraph cannot cancel a query, so queries run in reader processes that can be killed. They talk
to the gateway through pipes and listen on nothing.
"""
