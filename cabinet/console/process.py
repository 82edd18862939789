"""The console's process: one event loop that listens to the cabinet and answers browsers."""

import asyncio
import socket
import time
from pathlib import Path

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from cabinet.console.demo_link import ORDERS, STAGE, Stage
from cabinet.console.history import History
from cabinet.console.routes import Console
from cabinet.console.state import Watch
from cabinet.recorder.event_log import LOG_NAME
from cabinet.state.bulletin import BEAT_S, CONSOLE, RECORDER, ConsoleAssignment, Pulse
from cabinet.state.listener import Listener, listen

MAX_CONNECTIONS = 500
PATIENCE_S = 20.0
"""For a client to send its request and take the answer."""
_POLL_S = 0.1
"""More than twice as often as the live page asks."""
_HISTORY_S = 1.0


class _ImpatientProtocol(H11Protocol):
    """uvicorn itself waits for ever for a request that has begun, and for a client that does not read."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._deadline = self.loop.call_later(PATIENCE_S, transport.abort)
        if len(self.connections) > MAX_CONNECTIONS:
            transport.abort()

    def on_response_complete(self) -> None:
        self._deadline.cancel()
        self._deadline = self.loop.call_later(PATIENCE_S, self.transport.abort)
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._deadline.cancel()
        super().connection_lost(exc)


def run_console(assignment: ConsoleAssignment) -> None:
    with listen(assignment) as listener:
        asyncio.run(_serve(assignment, listener))


async def _serve(assignment: ConsoleAssignment, listener: Listener) -> None:
    watch = Watch(assignment.site, assignment.network, assignment.has_recorder, time.monotonic())
    history = History(Path(assignment.state_folder) / LOG_NAME, assignment.site)
    orders = listener.channels.outlet(ORDERS) if assignment.is_demo else None
    console = Console(watch, history, time.monotonic, orders)
    config = uvicorn.Config(
        console.app(assignment.token),
        http=_ImpatientProtocol,
        ws="none",
        lifespan="off",
        log_level="error",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=1,
    )
    # If either task fails the process ends, and the supervisor starts another.
    async with asyncio.TaskGroup() as group:
        tasks = [
            group.create_task(_follow(assignment, listener, watch)),
            group.create_task(_reread(console, history)),
        ]
        await uvicorn.Server(config).serve([socket.socket(fileno=assignment.socket_descriptor)])
        for task in tasks:
            task.cancel()


async def _follow(assignment: ConsoleAssignment, listener: Listener, watch: Watch) -> None:
    outlet, pulses = listener.channels.outlet(CONSOLE), listener.channels.inlet(RECORDER, Pulse)
    stages = listener.channels.inlet(STAGE, Stage) if assignment.is_demo else None
    pulsed_s = 0.0
    while True:
        watch.take(batch := listener.poll())
        for pulse in pulses.receive():
            if watch.recorder:
                watch.recorder.hear(pulse)
        for stage in stages.receive() if stages else ():
            watch.stage = stage
        if batch.now_s - pulsed_s >= 4 * BEAT_S:
            pulsed_s = batch.now_s
            outlet.send(Pulse(pulsed_s, warnings=watch.warnings))
        await asyncio.sleep(_POLL_S)


async def _reread(console: Console, history: History) -> None:
    while True:
        console.latest_closures = await asyncio.to_thread(history.latest)
        await asyncio.sleep(_HISTORY_S)
