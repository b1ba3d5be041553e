"""morph-kgc, from the environment that `make .morph-kgc/installed` makes for it."""

from pathlib import Path

PYTHON = Path(__file__).parents[2] / ".morph-kgc/bin/python"


def morph_command(mapping, output):
    """Return the command that runs morph-kgc, to be started in the mapping's folder."""
    settings = f"[CONFIGURATION]\noutput_file={output}\noutput_format=N-QUADS\nna_values=\n"
    (file := mapping.with_name("morph.ini")).write_text(f"{settings}[Tables]\nmappings={mapping}\n")
    return [PYTHON, "-m", "morph_kgc", file]
