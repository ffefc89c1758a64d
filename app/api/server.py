"""Running the application until a signal ends it."""

import asyncio
import socket
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from types import FrameType

import uvicorn
from fastapi import FastAPI

from app.service.context import Service
from app.service.runtime.interpreter import tune_interpreter
from app.service.runtime.loops import start_loops
from app.service.wiring import server_loops

THREADS = 32


def run_server(app: FastAPI, listening: socket.socket, on_stop: Callable[[], None]) -> None:
    """Returns once calls in progress are answered; those that wait get what there is."""
    service: Service = app.state.service
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        server_header=False,
        timeout_keep_alive=service.settings.keep_alive_s,
        forwarded_allow_ips=service.settings.trusted_proxies,
        timeout_graceful_shutdown=int(service.settings.shutdown_grace_s) + 1,
    )

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(THREADS, "call"))
            await super().startup(sockets)

        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            self.force_exit, self.should_exit = self.should_exit, True

        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            service.stop()
            on_stop()
            await super().shutdown(sockets)

    service.signals.start()
    loops = start_loops(service, server_loops(service))
    app.state.readiness.obstacles()  # from now on, heartbeats count
    tune_interpreter()
    # Whatever stops this is met again, and reported, by the call that needs it.
    with suppress(Exception), service.database.read() as connection:
        service.accounts.preload(connection)
    Server(config).run([listening])
    for thread in loops:
        thread.join(1)
