import pytest

from schemas.knora.ark import ArkResolver, canonical_uuid, check_digit
from schemas.knora.names import INTERNAL, Schema, View, read_external

ARK = ArkResolver("http://ark.dasch.swiss", 72163)


@pytest.mark.parametrize(
    ("internal", "external"),
    [
        ("0801/beol#letter", "https://host:1/api/ontology/0801/beol/{}v2#letter"),
        ("knora-base#Resource", "http://api.knora.org/ontology/knora-api/{}v2#Resource"),
        ("standoff#StandoffBoldTag", "http://api.knora.org/ontology/standoff/{}v2#StandoffBoldTag"),
        ("shared/box#Box", "http://api.knora.org/ontology/shared/box/{}v2#Box"),
        ("0001/simple", "https://host:1/api/ontology/0001/simple/{}v2"),
    ],
)
@pytest.mark.parametrize(("schema", "part"), [(Schema.COMPLEX, ""), (Schema.SIMPLE, "simple/")])
def test_names_convert_both_ways(internal, external, schema, part):
    assert View(schema, "https://host:1/api").external(INTERNAL[internal]) == external.format(part)
    assert read_external(external.format(part))[:2] == (INTERNAL[internal], schema)


def test_ark_urls():
    assert check_digit("2a6221216701") == "W"
    assert (
        ARK.resource("http://rdfh.ch/0801/25Ro4c5gSIioLstzJ25FiA")
        == "http://ark.dasch.swiss/ark:/72163/1/0801/25Ro4c5gSIioLstzJ25FiAC"
    )
    assert ARK.value("http://rdfh.ch/00ff/a-b/values/1", "B").endswith("/1/00FF/a=bo/B=")
    assert ARK.resource("https://example.org/thing") is None


def test_short_value_identifiers_are_padded():
    assert canonical_uuid("1") == "000000000000000000000w"
    assert canonical_uuid("IN4R19yYR0ygi3K2VEHpUQ") == "IN4R19yYR0ygi3K2VEHpUQ"
