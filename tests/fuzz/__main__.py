"""Run one fuzz target under atheris. Options after SECONDS go to libFuzzer."""

import random
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import atheris

# Our own loops matter; tracing the libraries' would only slow the run.
with atheris.instrument_imports(include=["gateway", "backends", "rewriter", "schemas"]):
    from tests.fuzz.targets import TARGETS

HANG_SECONDS = 10


def mutator(seeds):
    """Mutate whole words half of the time, since coverage cannot see into regular expressions."""
    seeds = [seed.encode().split(b" ") for seed in seeds]

    def mutate(data, most_bytes, number):
        chance = random.Random(number)
        if chance.random() < 0.5:
            return atheris.Mutate(data, most_bytes)
        words, donor = data.split(b" "), chance.choice(seeds)
        place, start = chance.randrange(len(words)), chance.randrange(len(donor))
        alike = [word for seed in seeds for word in seed if word[:1] == words[place][:1]]
        if alike and chance.random() < 0.5:
            words[place] = chance.choice(alike)
        else:
            words[place : place + chance.randrange(4)] = donor[start : start + chance.randrange(9)]
        return b" ".join(words)[:most_bytes]

    return mutate


def main(name="", seconds="60", *options):
    if name not in TARGETS:
        sys.exit(f"Usage: python -m tests.fuzz {'|'.join(TARGETS)} [SECONDS]")
    target = TARGETS[name]
    with TemporaryDirectory(prefix="gravgate-fuzz-") as corpus, target.running() as read:
        for number, seed in enumerate(target.seeds):
            Path(corpus, str(number)).write_text(seed, encoding="utf-8")
        limits = f"-max_total_time={seconds}", f"-timeout={HANG_SECONDS}", "-max_len=4096"
        arguments = [name, corpus, *limits, *options]
        atheris.Setup(arguments, read, custom_mutator=mutator(target.seeds))
        atheris.Fuzz()


main(*sys.argv[1:])
