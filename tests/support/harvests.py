"""An OAI-PMH client that validates every response against the published schemas."""

import asyncio
import importlib.util
from functools import cache
from pathlib import Path

from lxml import etree

from tests.support.apps import client_on

_VALIDATOR = Path(__file__).parents[3] / "shared/conformance/oai/validate.py"
_WITH_SCHEMA = ("oai_dc", "oai_openaire", "oai_datacite")


@cache
def _validator():
    spec = importlib.util.spec_from_file_location("validate", _VALIDATOR)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def parsed(response, prefix="oai_dc"):
    """Parse a response, and validate it if the schemas are present."""
    assert (response.status_code, response.headers["Content-Type"]) == (
        200,
        "text/xml; charset=utf-8",
    ), response.text
    if _VALIDATOR.exists() and (prefix in _WITH_SCHEMA or b"<metadata>" not in response.content):
        schema = prefix if prefix in _WITH_SCHEMA else "oai_dc"
        assert _validator().errors(schema, response.content) == []
    return etree.fromstring(response.content)


def texts(tree, name):
    return [element.text for element in tree.iter(f"{{*}}{name}")]


def error_of(tree):
    return next((element.get("code") for element in tree.iter("{*}error")), None)


def by_name(pages):
    """Index the records, or else the headers, by the last part of their identifiers."""
    found = {}
    for header in (header for page in pages for header in page.iter("{*}header")):
        name = header.findtext("{*}identifier").rpartition("/")[2]
        assert name not in found, "a record came twice"
        found[name] = header.getparent() if header.getparent().tag.endswith("}record") else header
    return found


def is_deleted(record):
    return next(record.iter("{*}header")).get("status") == "deleted"


class Harvester:
    def __init__(self, get):
        self.get = get

    def ask(self, verb, prefix="oai_dc", **arguments):
        """Send one request. `prefix` names the schema, and `since` stands for `from`."""
        arguments = {"from" if name == "since" else name: v for name, v in arguments.items()}
        return parsed(self.get("/oai", params={"verb": verb, **arguments}), prefix)

    def pages(self, verb="ListRecords", prefix="oai_dc", **arguments):
        asked = arguments if verb == "ListSets" else {"metadataPrefix": prefix, **arguments}
        yield (page := self.ask(verb, prefix, **asked))
        while token := page.findtext(".//{*}resumptionToken"):
            yield (page := self.ask(verb, prefix, resumptionToken=token))

    def records(self, prefix="oai_dc", **arguments):
        return by_name(self.pages("ListRecords", prefix, **arguments))

    def record(self, identifier, prefix="oai_dc"):
        return self.ask("GetRecord", prefix, identifier=identifier, metadataPrefix=prefix)

    def sets(self):
        sets = (each for page in self.pages("ListSets") for each in page.iter("{*}set"))
        return {each.findtext("{*}setSpec"): each.findtext("{*}setName") for each in sets}


def harvesting(file, settings, use, **limits):
    """Call `use` with a harvester of a gateway in this process."""

    async def run():
        async with client_on(file, settings=settings, **limits) as client:
            loop = asyncio.get_running_loop()

            def get(*arguments, **options):
                asking = client.get(*arguments, **options)
                return asyncio.run_coroutine_threadsafe(asking, loop).result()

            return await asyncio.to_thread(use, Harvester(get))

    return asyncio.run(run())
