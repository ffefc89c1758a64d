"""The ASGI application, and the list of its routes."""

from functools import cache
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from fastapi.routing import APIRoute

from app.api import openapi
from app.api.dependencies import dependants
from app.api.middleware import Envelope
from app.api.path_prefix import PathPrefix, check_prefix
from app.api.problems import add_problem_handlers
from app.api.rate_limit import RateLimit
from app.api.routes import (
    algorithms,
    batches,
    console,
    descriptors,
    events,
    exports,
    gitops,
    health,
    keys,
    maintenance,
    metrics,
    operations,
    orchestrators,
    quotas,
    reports,
    service_profiles,
    slices,
    sol003,
    substrates,
    topologies,
    usage,
    vnf_managers,
    webhooks,
)
from app.api.shortcut import Shortcut
from app.service.context import Service
from app.service.runtime.readiness import Readiness

DESCRIPTION = """\
Decides whether a network slice fits, where its functions run and how its traffic is routed, and keeps the account.
Bodies are JSON, or YAML with `Content-Type: application/yaml`. Bandwidth is in Mbit/s, latency in ms."""

# Routes are tried in order, so the busiest come first.
ROUTERS = (
    slices.router,
    algorithms.router,
    batches.router,
    console.router,
    descriptors.router,
    events.router,
    exports.router,
    gitops.router,
    health.router,
    keys.router,
    maintenance.router,
    metrics.router,
    operations.router,
    orchestrators.router,
    quotas.router,
    quotas.default_router,
    reports.router,
    service_profiles.router,
    sol003.router,
    substrates.router,
    topologies.router,
    usage.router,
    vnf_managers.router,
    webhooks.router,
)
ROUTES = [route for router in ROUTERS for route in router.routes if isinstance(route, APIRoute)]


def create_app(service: Service, readiness: Readiness | None = None) -> FastAPI:
    app = _bare_app()
    app.add_middleware(Shortcut)
    app.add_middleware(Envelope)
    if prefix := service.settings.path_prefix:
        check_prefix(prefix, [str(app.openapi_url), *(route.path for route in ROUTES)])
        app.add_middleware(PathPrefix, prefix=prefix)
    add_problem_handlers(app)
    app.openapi = cache(openapi_document)  # type: ignore[method-assign]
    app.state.query_names = {
        route.endpoint: [field.alias for part in dependants(route.dependant) for field in part.query_params]
        for route in ROUTES
        if route.path.startswith("/v1/")
    }
    return attach(app, service, readiness)


def attach(app: FastAPI, service: Service, readiness: Readiness | None = None) -> FastAPI:
    limit = service.settings.rate_limit_per_s
    app.state.service, app.state.readiness = service, readiness or Readiness(service)
    app.state.rate_limit = RateLimit(limit) if limit else None
    return app


def openapi_document() -> dict[str, Any]:
    return openapi.completed(_bare_app().openapi(), [route for route in ROUTES if route.include_in_schema])


def _bare_app() -> FastAPI:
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
    for router in ROUTERS:
        app.include_router(router)
    return app
