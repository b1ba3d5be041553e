"""The kinds of value that a query can match, whatever the layout that stores them."""

from enum import Enum


class ValueKind(Enum):
    __hash__ = object.__hash__  # Enum's own is written in Python.

    TEXT = "text"
    INTEGER = "integer"
    DECIMAL = "decimal"
    BOOLEAN = "boolean"
    URI = "URI"
    TIME = "time stamp"
    DATE = "date"
    LIST = "list"
    COLOR = "colour"
    GEONAME = "geoname"
    GEOMETRY = "geometry"
    INTERVAL = "interval"
    FILE = "file"
    LINK = "link"
    OTHER = "other"
