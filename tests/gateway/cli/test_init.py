"""`gravgate init` writes a config that works as it stands."""

import tomllib

from gateway.samples import Sample
from tests.support.servers import gravgate, running

DATA = """
<urn:a> a <http://schema.org/Book> ; <http://schema.org/name> "A" ; <urn:odd/1> 1 .
<urn:b> a <https://schema.org/Book>, <http://example.org/2020/my-terms#Docs> ;
  <https://schema.org/name> "B" ; <http://xmlns.com/foaf/0.1/nick> "b" .
"""


def test_init_in_a_folder_of_data(tmp_path):
    (tmp_path / 'my "data".ttl').write_text(DATA)
    assert gravgate("init", cwd=tmp_path).returncode == 0
    written = (tmp_path / "gravgate.toml").read_text()
    assert tomllib.loads(written)["plain"]["aliases"] == {
        "http://schema.org/": "https://schema.org/"
    }
    with running("serve", cwd=tmp_path) as gateway:
        assert [row["name"] for row in gateway.http.get("/api/book").json()] == [["A"], ["B"]]
        assert [row["iri"] for row in gateway.http.get("/api/docs2").json()] == ["urn:b"]
    again = gravgate("init", cwd=tmp_path)
    assert (again.returncode, (tmp_path / "gravgate.toml").read_text()) == (1, written)


def test_init_on_knora_data(tmp_path):
    config = tmp_path / "letters.toml"
    assert gravgate("init", Sample.LETTERS.config.parent, "-o", config).returncode == 0
    with running("serve", config) as gateway:
        assert len(gateway.http.get("/api/letter").json()) == 30


def test_check_names_a_rule_that_hides_nothing(tmp_path):
    (tmp_path / "data.ttl").write_text(DATA)
    config = 'store.files = ["data.ttl"]\n[[access]]\nresources = ["urn:a*"]\nclasses = ["%s"]'
    (tmp_path / "right.toml").write_text(config % "http://schema.org/Book")
    (tmp_path / "wrong.toml").write_text(config % "http://schema.org/Boook")
    (tmp_path / "vague.toml").write_text(config % "schema:Book")
    right, wrong, vague = (
        gravgate("check", tmp_path / f"{n}.toml") for n in ("right", "wrong", "vague")
    )
    assert (right.returncode, "1 public resource" in right.stdout) == (0, True)
    assert (wrong.returncode, wrong.stdout.count("An access rule names")) == (1, 1)
    assert "the prefix schema: is not declared" in vague.stderr
