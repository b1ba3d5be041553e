"""A mapping's part in the stored fingerprints must not change, or all rows are written again."""

from hashlib import sha256

from gateway.ingest.mapper import MappingPlan
from gateway.ingest.yarrrml import read_mapping

MAPPING = """prefixes: {ex: "http://e/"}
mappings:
  a:
    sources: [a.csv~csv]
    s: ex:$(id)
    po:
      - [ex:n, $(né), xsd:date]
      - p: ex:b
        o: {mapping: b, condition: {function: equal, parameters: [[str1, $(b)], [str2, $(id)]]}}
  b:
    sources: [b.csv~csv]
    s: ex:$(id)
    condition: {function: isNull, parameters: [[str, $(x)]]}
"""


def test_a_mapping_is_described_as_in_earlier_releases(tmp_path):
    (file := tmp_path / "mapping.yml").write_text(MAPPING, encoding="utf-8")
    mapping = read_mapping(file)
    described = repr(MappingPlan(mapping.feeds[0], mapping.names))
    assert sha256(described.encode()).hexdigest()[:16] == "f7b8c3413d8c848a", described
