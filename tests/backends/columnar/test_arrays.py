"""The numpy kernels and the order of texts agree with plain Python."""

from bisect import bisect_left
from itertools import product
from random import Random

import numpy as np
import pytest

from backends.columnar import arrays
from backends.columnar.storage import text_order
from backends.columnar.storage.dictionary import Dictionary
from backends.columnar.storage.terms import TermBlock
from backends.columnar.storage.text_order import TextOrder
from schemas.terms import RDF, Iri, Literal
from tests.properties.cases import seeds

RANGES = [
    (np.int32, 0, 6),
    (np.int32, -40, 40),
    (np.int32, 2**31 - 9, 2**31 - 1),
    (np.int32, -(2**31), 9 - 2**31),
    (np.int32, -(2**31), 2**31 - 1),
    (np.uint32, 0, 6),
    (np.uint32, 2**32 - 9, 2**32 - 1),
    (np.int64, 2**40, 2**40 + 30),
    (np.int64, -(2**63), 2**63 - 1),
]


@pytest.fixture(params=[1, 10**6], ids=["by table", "by search"])
def chances(request, monkeypatch):
    monkeypatch.setattr(arrays, "_MANY", request.param)
    return [Random(f"{seed} {number}") for seed in seeds() for number in range(60)]


def column(chance, kind, size=None):
    dtype, low, high = kind
    pool = [low, high, *(chance.randint(low, high) for _ in range(12))][chance.choice([0, 2]) :]
    size = chance.choice([0, 1, 2, 9, 40]) if size is None else size
    return np.array(chance.choices(pool, k=size), dtype)


def ranks(values):
    ordered = sorted(set(values))
    return [ordered.index(value) for value in values]


def test_lookups_in_a_sorted_array(chances):
    for chance in chances:
        kind = chance.choice(RANGES)
        keys, probes = np.sort(column(chance, kind)), column(chance, kind)
        listed = keys.tolist()
        starts, counts = arrays.equal_ranges(keys, probes)
        assert counts.tolist() == list(map(listed.count, probes.tolist()))
        assert starts[counts > 0].tolist() == [bisect_left(listed, p) for p in probes[counts > 0]]
        assert arrays.is_member(probes, keys).tolist() == [p in listed for p in probes.tolist()]
        assert arrays.distinct(probes).tolist() == sorted(set(probes.tolist()))


def test_ranges_expand_alike_in_batches_of_any_size(chances):
    for chance in chances:
        counts = column(chance, (np.int64, 0, chance.choice([1, 5])))
        starts, size = column(chance, RANGES[0], len(counts)), chance.choice([1, 3, 1000])
        expected = [(n, starts[n] + k) for n, count in enumerate(counts) for k in range(count)]
        batches = list(arrays.expand_in_batches(starts, counts, len(expected), size))
        assert all(len(positions) <= size for _, positions in batches)
        for parts in (batches, [arrays.expand(starts, counts)]):
            pairs = (zip(arrays.selected(o, len(counts)), p, strict=True) for o, p in parts)
            assert [pair for some in pairs for pair in some] == expected


def test_rows_are_numbered_in_their_order(chances):
    signed = [kind for kind in RANGES if kind[0] is not np.uint32]
    for chance in chances:
        size, kinds = chance.choice([0, 1, 40]), chance.choices(signed, k=chance.randint(1, 6))
        columns = [column(chance, kind, size) for kind in kinds]
        rows = list(zip(*(each.tolist() for each in columns), strict=True))
        positions, numbers = arrays.factorize(arrays.row_keys(columns))
        assert numbers.tolist() == ranks(rows)
        assert [rows[position] for position in positions] == sorted(set(rows))
        assert list(zip(*columns, strict=True)) == rows


def test_sorting_with_positions_is_stable(chances):
    for chance in chances:
        values = column(chance, chance.choice(RANGES[:-2]))
        ordered, positions = arrays.sorted_with_positions(values)
        assert positions.tolist() == sorted(range(len(values)), key=values.__getitem__)
        assert ordered.tolist() == sorted(values.tolist())


@pytest.mark.parametrize("batch", [3, 1000])
@pytest.mark.parametrize("seed", seeds())
def test_stored_and_other_texts_sort_together(seed, batch, monkeypatch):
    monkeypatch.setattr(text_order, "_BATCH", batch)
    chance, dictionary, order = Random(seed), Dictionary.empty(), None
    texts = ["".join(each) for n in range(5) for each in product("\0aé\uffff😀", repeat=n)]
    kinds = [Iri, Literal, lambda text: Literal(text, RDF.langString, "en")]
    for size in (0, 300, 1, 8, 100):
        terms = dict.fromkeys(chance.choice(kinds)(text) for text in chance.choices(texts, k=size))
        dictionary = dictionary.extended(dictionary.encode(list(terms))[1])
        block = TermBlock.merged(dictionary.blocks)
        order = (order or TextOrder(block, arrays.NO_IDS, arrays.NO_IDS)).extended(block)
        ids = np.arange(len(block), dtype=np.int32)
        others = [text.encode() for text in chance.choices(texts, k=chance.choice([1, 9, 200]))]
        keys = [*order.keys(ids).tolist(), *order.keys_of_texts(others).tolist()]
        assert ranks(keys) == ranks([text.decode() for text in (*block.texts(ids), *others)])
