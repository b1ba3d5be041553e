"""Turns errors into application/problem+json responses."""

from http import HTTPStatus

import orjson
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from backends.protocol import is_disk_full
from gateway.auth.rates import RateLimited
from gateway.runtime.monitoring.tracing import current_trace
from schemas.errors import Code, Problem

_STATUS = {
    Code.BAD_CREDENTIALS: HTTPStatus.UNAUTHORIZED,
    Code.FORBIDDEN: HTTPStatus.FORBIDDEN,
    Code.RATE_LIMITED: HTTPStatus.TOO_MANY_REQUESTS,
    Code.NOT_FOUND: HTTPStatus.NOT_FOUND,
    Code.METHOD_NOT_ALLOWED: HTTPStatus.METHOD_NOT_ALLOWED,
    Code.NOT_ACCEPTABLE: HTTPStatus.NOT_ACCEPTABLE,
    Code.CONFLICT: HTTPStatus.CONFLICT,
    Code.STALE: HTTPStatus.PRECONDITION_FAILED,
    Code.PRECONDITION_REQUIRED: HTTPStatus.PRECONDITION_REQUIRED,
    Code.INVALID_RECORD: HTTPStatus.UNPROCESSABLE_ENTITY,
    Code.INTERNAL_ERROR: HTTPStatus.INTERNAL_SERVER_ERROR,
    Code.NOT_IMPLEMENTED: HTTPStatus.NOT_IMPLEMENTED,
    Code.STORE_FAILURE: HTTPStatus.BAD_GATEWAY,
    Code.STORE_BUSY: HTTPStatus.SERVICE_UNAVAILABLE,
    Code.TIMEOUT: HTTPStatus.GATEWAY_TIMEOUT,
}


def status_of(problem: Problem) -> HTTPStatus:
    return _STATUS.get(problem.code, HTTPStatus.BAD_REQUEST)


def retry_headers(problem: Problem | None) -> dict[str, str]:
    if isinstance(problem, RateLimited):
        return {"Retry-After": str(problem.seconds)}
    return {"Retry-After": "5"} if problem and problem.code is Code.STORE_BUSY else {}


def problem_response(request: Request, error: Exception) -> Response:
    problem = _as_problem(request, error)
    status, current_trace().problem = status_of(problem), problem.code
    body = {
        "title": status.phrase,
        "status": status.value,
        "code": problem.code,
        "detail": str(problem),
        "hint": problem.hint,
        **(problem.at._asdict() if problem.at else {}),
        **problem.more,
    }
    headers = dict(error.headers or {}) if isinstance(error, HTTPException) else {}
    headers |= retry_headers(problem)
    if (caller := getattr(request.state, "caller", None)) and caller.cache_control:
        headers["Cache-Control"] = caller.cache_control
    if problem.code is Code.BAD_CREDENTIALS:
        # A Basic challenge opens a dialog in browsers, so send it only to those who used Basic.
        uses_basic = request.headers.get("authorization", "").lower().startswith("basic")
        headers["WWW-Authenticate"] = f'{"Basic" if uses_basic else "Bearer"} realm="gravgate"'
    return Response(orjson.dumps(body), status, headers, "application/problem+json")


def _as_problem(request: Request, error: Exception) -> Problem:
    match error:
        case Problem():
            return error
        case OSError() if is_disk_full(error):
            return Problem(Code.STORE_BUSY, "The gateway's disk is full.", "Tell its operator.")
        case HTTPException(status_code=HTTPStatus.METHOD_NOT_ALLOWED):
            cause = f"This route does not take {request.method}."
            return Problem(Code.METHOD_NOT_ALLOWED, cause, "The Allow header lists what it takes.")
        case HTTPException(status_code=HTTPStatus.NOT_FOUND):
            hint = "See /gravsearch and /api/docs."
            return Problem(Code.NOT_FOUND, "There is no such route.", hint)
    hint = "This is a fault in gravgate. The gateway's log has the details."
    return Problem(Code.INTERNAL_ERROR, "The request could not be answered.", hint)
