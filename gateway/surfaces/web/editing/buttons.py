"""Forms that are just a button, and need no script."""

from gateway.http.callers import by_session
from gateway.http.exchange import Exchange
from gateway.surfaces.web.reader import Reader
from gateway.surfaces.web.sign_in import sent_fields


async def pressed(reader: Reader) -> tuple[Exchange, dict[str, str]]:
    """The session counts for a POST only once its token has been checked."""
    fields = await sent_fields(reader)
    reader.cookies.check_form(fields.get("token"))
    caller = await by_session(reader.cookies.session, reader.service)
    reader.exchange.request.state.caller = caller  # It decides how the answer may be cached.
    return Exchange(reader.exchange.request, reader.service, caller), fields
