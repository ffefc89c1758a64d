"""What each exception becomes."""

import logging
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from app.api.responses import problem
from app.model.errors import Fault, InvalidInput
from app.service.errors import Refusal
from app.store.database import UNAVAILABLE, why_unavailable

log = logging.getLogger(__name__)

EXPECTED = (InvalidInput, RequestValidationError, Refusal, HTTPException, *UNAVAILABLE)


class Unreadable(InvalidInput):
    """A body that is not JSON or YAML at all."""


def add_problem_handlers(app: FastAPI) -> None:
    for kind in EXPECTED:
        app.add_exception_handler(kind, as_problem)


async def as_problem(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        faults = (Fault(str(each["loc"][-1]), each["msg"].removeprefix("Input ")) for each in error.errors())
        error = InvalidInput(*faults)
    if isinstance(error, Unreadable):
        return problem(400, "malformed_body", str(error), error.faults)
    if isinstance(error, InvalidInput):
        return problem(422, "invalid_input", str(error), error.faults)
    if isinstance(error, Refusal):
        headers = {"Retry-After": str(error.retry_after_s)} if error.retry_after_s else {}
        headers |= {"WWW-Authenticate": "Bearer"} if error.status == 401 else {}
        return problem(error.status, error.code, error.message, error.faults, headers)
    if isinstance(error, HTTPException):
        return problem(error.status_code, HTTPStatus(error.status_code).name.lower(), error.detail, (), error.headers)
    log.warning(why_unavailable(error), extra={"fields": {"cause": str(getattr(error, "orig", error))}})
    return problem(503, "unavailable", f"{why_unavailable(error)}; try again", headers={"Retry-After": "1"})
