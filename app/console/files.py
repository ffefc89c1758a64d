"""The web console and the API docs page: static files that `app.api.routes.console` serves."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

FOLDER = Path(__file__).parent

# Stated here, as Windows may take .js for plain text, which browsers refuse to run as a module.
MEDIA_TYPES = {
    ".css": "text/css",
    ".js": "text/javascript",
    ".json": "application/json",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
    ".woff2": "font/woff2",
}
SWAGGER_FILES = ("swagger-ui-bundle.js", "swagger-ui.css")


@cache
def assets() -> dict[str, Path]:
    """Every file that a page may load, by its address below /console/."""
    found = {file.relative_to(FOLDER).as_posix(): file for file in FOLDER.rglob("*") if file.suffix in MEDIA_TYPES}
    if (swagger := find_spec("swagger_ui")) and swagger.origin:
        found |= {f"swagger/{name}": Path(swagger.origin).parent / "static" / name for name in SWAGGER_FILES}
    return found
