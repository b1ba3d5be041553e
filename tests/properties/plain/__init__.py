"""The same properties for the plain layout, as docs/plain.md states it.

Only `answers` and `cases` talk to the product.
"""
