"""The console and the API docs. They need no key, as they hold no data: they call the API with the user's."""

from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse

from app.console import files as console
from app.service.errors import not_found

router = APIRouter(include_in_schema=False)

OWN_FILES_ONLY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; font-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# With trusted types required and none allowed, no script can turn text into markup.
CONSOLE_POLICY = f"{OWN_FILES_ONLY}; img-src 'self'; require-trusted-types-for 'script'; trusted-types 'none'"
DOCS_POLICY = f"{OWN_FILES_ONLY}; img-src 'self' data:"


@router.api_route("/", methods=["GET", "HEAD"])
def read_console(request: Request) -> Response:
    return _file(request, console.FOLDER / "index.html", "text/html", CONSOLE_POLICY)


@router.api_route("/docs", methods=["GET", "HEAD"])
def read_api_docs(request: Request) -> Response:
    return _file(request, console.FOLDER / "docs.html", "text/html", DOCS_POLICY)


@router.api_route("/console/{name:path}", methods=["GET", "HEAD"])
def read_console_asset(request: Request, name: str) -> Response:
    if not (file := console.assets().get(name)):
        raise not_found("file", name)
    return _file(request, file, console.MEDIA_TYPES[file.suffix], CONSOLE_POLICY)


def _file(request: Request, file: Path, media_type: str, policy: str) -> Response:
    """Browsers ask each time whether it has changed, so an upgrade never mixes old modules with new ones."""
    headers = {"Content-Security-Policy": policy, "Cache-Control": "no-cache", "Referrer-Policy": "no-referrer"}
    response = FileResponse(file, headers=headers, media_type=media_type, stat_result=file.stat())
    if request.headers.get("if-none-match") == response.headers["etag"]:
        return Response(status_code=304, headers=headers | {"ETag": response.headers["etag"]})
    return response
