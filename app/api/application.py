"""The ASGI application. Each module in `routes` adds its `router`."""

import pkgutil
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from importlib.metadata import version

from fastapi import APIRouter, FastAPI
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute

from app.api import routes
from app.api.middleware import Envelope
from app.api.problems import add_problem_handlers
from app.api.rate_limit import RateLimit
from app.service.context import Service
from app.service.runtime.readiness import Readiness

DESCRIPTION = """\
Decides whether a network slice fits, where its functions run and how its traffic is routed, and keeps the account.
Bodies are JSON, or YAML with `Content-Type: application/yaml`. Bandwidth is in Mbit/s, latency in ms."""


def create_app(service: Service, readiness: Readiness | None = None) -> FastAPI:
    from app.api.openapi import openapi_document  # it imports this module

    app = bare_app()
    app.add_middleware(Envelope)
    add_problem_handlers(app)
    app.openapi = cache(openapi_document)  # type: ignore[method-assign]
    app.state.query_names = {
        route.endpoint: [field.alias for part in dependants(route.dependant) for field in part.query_params]
        for route in api_routes()
        if route.path.startswith("/v1/")
    }
    return attach(app, service, readiness)


def attach(app: FastAPI, service: Service, readiness: Readiness | None = None) -> FastAPI:
    limit = service.settings.rate_limit_per_s
    app.state.service, app.state.readiness = service, readiness or Readiness(service)
    app.state.rate_limit = RateLimit(limit) if limit else None
    return app


def bare_app() -> FastAPI:
    app = FastAPI(
        title="Slicebroker",
        version=version("slicebroker"),
        description=DESCRIPTION,
        license_info={"name": "Apache-2.0", "identifier": "Apache-2.0"},
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    for router in _routers():
        app.include_router(router)
    return app


def api_routes() -> list[APIRoute]:
    return [route for router in _routers() for route in router.routes if isinstance(route, APIRoute)]


def dependants(root: Dependant) -> Iterator[Dependant]:
    yield root
    for child in root.dependencies:
        yield from dependants(child)


def _routers() -> list[APIRouter]:
    # Routes are tried in order, so the busiest come first.
    names = sorted((module.name for module in pkgutil.iter_modules(routes.__path__)), key=lambda n: (n != "slices", n))
    modules = (import_module(f"{routes.__name__}.{name}") for name in names)
    return [module.router for module in modules if hasattr(module, "router")]
