"""Decides who may change the data, and who may read its history."""

from gateway.engine.privileged import may_run_unguarded
from gateway.http.exchange import Exchange
from gateway.runtime.service import Service
from schemas.access import CURATOR, Access
from schemas.errors import Code, Problem


def may_curate(service: Service, access: Access) -> bool:
    return _refusal(service, access, writes=True) is None


def may_read_history(service: Service, access: Access) -> bool:
    return _refusal(service, access, writes=False) is None


def require_permission(exchange: Exchange, *, writes: bool) -> None:
    if problem := _refusal(exchange.service, exchange.access, writes=writes):
        raise problem


def _refusal(service: Service, access: Access, *, writes: bool) -> Problem | None:
    layout, settings = service.layout, service.config.curation
    if not layout.is_writable:
        cause = "Data in Knora's layout is read-only here."
        return Problem(Code.FORBIDDEN, cause, "Change it through DSP-API.")
    if not settings.enabled and (writes or not layout.has_provenance):
        return Problem(Code.NOT_FOUND, "Curation is switched off.", "See curation.enabled.")
    if CURATOR not in access.roles and (writes or not settings.public_provenance):
        code = Code.FORBIDDEN if access.roles else Code.BAD_CREDENTIALS
        return Problem(code, "This is for curators.", "Sign in, or send a key with that role.")
    if not may_run_unguarded(layout, access):
        cause = "An access rule hides some data from you, which edits and history would reveal."
        return Problem(Code.FORBIDDEN, cause, "The operator can add your role to its visible_to.")
    return None
