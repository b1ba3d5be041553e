"""The research products with a thesaurus, citations and sizes, which analytic queries need."""

import re
from collections.abc import Iterator
from random import Random

from benchmarks.graphs.catalogue import catalogue


def classified(records: int) -> Iterator[str]:
    """Each concept has one broader one, and each record cites up to two earlier ones."""
    random, concepts, earlier = Random(2027), max(records // 20, 50), list[str]()
    for line in catalogue(records):
        yield line
        if record := re.match(r":record-\w+", line):
            cited = random.sample(earlier, min(random.randint(0, 2), len(earlier)))
            statements = [
                f"s:about :concept-{random.randrange(concepts)}",
                f"s:numberOfPages {random.randint(1, 900)}",
                *(f"s:citation {each}" for each in cited),
            ]
            yield f"{record[0]} {' ; '.join(statements)} .\n"
            earlier.append(record[0])
    yield "@prefix skos: <http://www.w3.org/2004/02/skos/core#> .\n"
    for number in range(1, concepts):
        yield f":concept-{number} skos:broader :concept-{(number - 1) // 4} .\n"
