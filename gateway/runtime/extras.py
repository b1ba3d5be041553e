"""The error for a missing optional dependency."""

import shlex
import sys
from importlib.metadata import requires

from schemas.errors import Code, Problem


def missing_extra(extra: str, cause: str) -> Problem:
    """Build the error. Its hint lists packages, since no package index has `gravgate[EXTRA]`."""
    listed = (requirement.partition(";") for requirement in requires("gravgate") or ())
    packages = [package for package, _, marker in listed if f'"{extra}"' in marker]
    command = shlex.join([sys.executable, "-m", "pip", "install", *packages])
    return Problem(Code.BAD_CONFIG, cause, f"Install the {extra} extra: {command}")
