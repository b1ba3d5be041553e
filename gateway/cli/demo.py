"""What `gravgate demo` says once it is answering."""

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
    """A sample that can be curated gets a curator, who lasts as long as its temporary state."""
    text = sample.greeting(url)
    if config.curation.enabled:
        from gateway.state.keys import Keys  # It needs SQLAlchemy, which is slow to load.

        with (
            closing(State(shared_state.folder)) as state,
            closing(
                Authenticator(config, shared_state, state, Rates(shared_state.update))
            ) as issuer,
        ):
            key = Keys(state.database()).add("curator", [CURATOR], None)
            text = text.replace("$KEY", key).replace("$TICKET", issuer.issue_ticket(key_hash(key)))
    return text
