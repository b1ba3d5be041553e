"""The greeting that `gravgate demo` prints once it is ready."""

from contextlib import closing

from gateway.auth.authenticator import Authenticator
from gateway.auth.keys import key_hash
from gateway.auth.rates import Rates
from gateway.config import Config
from gateway.runtime.shared_state import WorkerSharedState
from gateway.samples import Sample
from gateway.state import State
from schemas.access import CURATOR


def greeting(sample: Sample, config: Config, url: str, shared_state: WorkerSharedState) -> str:
    """Return the sample's greeting, with a temporary curator's key if it can be curated."""
    text = sample.greeting(url)
    if config.curation.enabled:
        from gateway.state.keys import Keys  # It needs SQLAlchemy, which is slow to load.

        rates = Rates(shared_state.update)
        with (
            closing(State(shared_state.folder)) as state,
            closing(Authenticator(config, shared_state, state, rates)) as issuer,
        ):
            key = Keys(state.database()).add("curator", [CURATOR], None)
            text = text.replace("$KEY", key).replace("$TICKET", issuer.issue_ticket(key_hash(key)))
    return text
