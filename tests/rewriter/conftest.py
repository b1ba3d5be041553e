import pyoxigraph as ox
import pytest

from rewriter.compiler import Compiler
from rewriter.layouts.knora import KnoraLayout
from rewriter.optimizer.prepared import PreparedQuery
from rewriter.syntax.parser import parse
from schemas.access import ANONYMOUS
from schemas.graph import Graph
from schemas.knora.repository import read_repository
from schemas.rdf_terms import TermCache
from tests.support.shelf import HEAD, ONTOLOGY


@pytest.fixture(scope="session")
def plan_of():
    facts = map(TermCache().fact, ox.parse(HEAD + ONTOLOGY, ox.RdfFormat.TURTLE))
    layout = KnoraLayout(read_repository(Graph(facts)))
    return lambda text: PreparedQuery(Compiler(layout).compile(parse(text), ANONYMOUS))
