"""`slicebroker serve`, `worker` and `migrate`."""

import json
import shlex
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from app.model.errors import InvalidInput, listed

if TYPE_CHECKING:
    from app.service.context import Service
    from app.service.runtime.settings import Settings


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
    demo: Annotated[bool, typer.Option("--demo", help="Load a demo substrate if there is no substrate.")] = False,
) -> None:
    """Serve the API. With no broker set, also run the workers."""
    from workers.supervisor import Supervisor

    with _starting() as settings:
        listening = _bind(host, port)
        _prepare_database(settings)
    supervisor = Supervisor(settings)
    if not settings.broker_url:
        supervisor.start()  # they warm up while this process loads the rest
    try:
        from app.api.application import create_app
        from app.api.server import run_server
        from app.service.runtime.readiness import Readiness
        from app.service.wiring import make_service

        if settings.broker_url:
            from workers.broker import Broker

            broker = Broker(settings.broker_url)
            service = make_service(settings, broker.nudge)
            readiness = Readiness(service, broker.is_reachable)
        else:
            service = make_service(settings)
            readiness = Readiness(service)
        app = create_app(service, readiness)
        with _starting():
            _greet(service, _url(host, listening.getsockname()[1]), demo)
        run_server(app, listening, supervisor.ask_to_stop)
    finally:
        supervisor.stop()
    service.close()


def worker() -> None:
    """Decide what is submitted to the database, nudged through Celery."""
    from concurrent.futures import ProcessPoolExecutor

    from workers.supervisor import Supervisor

    with _starting() as settings:
        if not settings.broker_url:
            raise InvalidInput.at(
                "SLICEBROKER_BROKER_URL", "is not set; without a broker, `serve` runs its own workers"
            )
        with ProcessPoolExecutor(1) as child:  # this process only keeps the workers running, and so stays small
            child.submit(_prepare_database, settings).result()
    supervisor, stopped = Supervisor(settings), threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopped.set())
    supervisor.start()
    stopped.wait()
    supervisor.stop()


def migrate() -> None:
    """Bring the database's schema up to date."""
    from app.service.runtime.startup import migrate_database

    with _starting() as settings:
        changed = migrate_database(settings)
    typer.echo("The database is now up to date." if changed else "The database was up to date.")


@contextmanager
def _starting() -> Iterator["Settings"]:
    from app.service.errors import CannotStart
    from app.service.runtime.logs import start_logging
    from app.service.runtime.settings import Settings

    settings = Settings.load()
    start_logging(settings)
    try:
        yield settings
    except (CannotStart, OSError) as error:
        typer.echo(f"error: {error}", err=True)
        raise typer.Exit(1) from None


def _prepare_database(settings: "Settings") -> None:
    from app.service.runtime.startup import prepare_database

    prepare_database(settings)


def _bind(host: str, port: int) -> socket.socket:
    """Early, so that a port in use is reported before anything starts."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listening = socket.socket(family, kind, protocol)
        listening.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listening.bind(address)
        listening.listen(2048)
    except (OSError, UnicodeError) as error:
        raise OSError(f"cannot listen on {host} port {port}: {error}; choose another with --host or --port") from None
    return listening


def _url(host: str, port: int) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _greet(service: "Service", url: str, demo: bool) -> None:
    from app.service.substrates.demo import DEMO_REQUEST, load_demo
    from app.service.tenants.keys import first_key_file, kept_first_key, make_first_key
    from app.service.tenants.quotas import tenants_without_quota

    file, new_key = first_key_file(service), make_first_key(service)
    lines = [f"Slicebroker is at {url}"]
    if new_key:
        lines.append(f"Admin key, shown this once and kept in {file}: {new_key}")
    # On later starts the key goes to a terminal only, never to a log.
    shown = new_key or (kept_first_key(service) if demo and sys.stdout.isatty() else None)
    if demo and load_demo(service):
        kept = "$SLICEBROKER_ADMIN_KEY" if service.settings.admin_key else f"$(cat {shlex.quote(str(file))})"
        headers = f'-H "Authorization: Bearer {shown or kept}" -H "Content-Type: application/json"'
        lines += [
            "",
            "Ask for a slice:",
            "",
            f"curl '{url}/v1/slices?wait=60' {headers} -d '{json.dumps(DEMO_REQUEST)}'",
            "",
        ]
    if demo:
        lines.append(f"Console: {url}/#key={shown}" if shown else f"Console: {url}/ (sign in with the admin key)")
    if unlimited := tenants_without_quota(service):
        names = listed([repr(name) for name in unlimited])
        lines.append(f"These tenants have a key and no quota, so each can take the whole network: {names}.")
        lines.append("Set one with `slicebroker quotas set`.")
    typer.echo("\n".join(lines))


def register(cli: typer.Typer) -> None:
    for command in (serve, worker, migrate):
        cli.command()(command)
