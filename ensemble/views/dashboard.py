"""Serves the dashboard on loopback, to whoever has the token."""

import asyncio
import getpass
import json
import os
import secrets
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets
from tornado.web import Application, Finish, HTTPError, RequestHandler

from engine.inputs import KinsembleError
from ensemble.cluster.worker import LOOPBACK
from ensemble.store import Store
from ensemble.views.charts import MOST_SCENARIOS
from ensemble.views.live import Live
from ensemble.views.templates import PAGES, bokeh_script, templates

# Bokeh needs inline styles, and compiles its tick formatters.
_POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data:; frame-ancestors 'none'"
)


class _Handler(RequestHandler):
    def initialize(self, live: Live, token: str) -> None:
        self._live, self._token = live, token

    def set_default_headers(self) -> None:
        self.set_header("Content-Security-Policy", _POLICY)
        self.set_header("Referrer-Policy", "no-referrer")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Cache-Control", "no-store")

    def prepare(self) -> None:
        if not secrets.compare_digest(
            self.get_argument("token", "").encode(), self._token.encode()
        ):
            self.set_status(403)
            raise Finish("Open the whole address that kinsemble printed, with its token.")

    def get(self, route: str) -> None:
        if route == "":
            self.write(
                templates.get_template("dashboard.html").render(
                    token=self._token, most_scenarios=MOST_SCENARIOS
                )
            )
        elif route in ("bokeh.js", "dashboard.js"):
            self.set_header("Content-Type", "text/javascript; charset=utf-8")
            self.write(
                bokeh_script("bokeh") if route == "bokeh.js" else (PAGES / route).read_bytes()
            )
        elif route in ("status", "charts"):
            self.set_header("Content-Type", "application/json")
            self.write(json.dumps(self._live.status() if route == "status" else self._charts()))
        else:
            raise HTTPError(404)

    def _charts(self) -> Any:
        try:
            scenarios = [int(text) for text in self.get_arguments("scenario")[:MOST_SCENARIOS]]
            kin, sex = self.get_argument("kin", ""), self.get_argument("sex", "female")
            position = int(self.get_argument("time", "-1"))
            return self._live.charts(scenarios, position, kin, sex, self.get_arguments("drawn"))
        except (KinsembleError, OSError, ValueError, IndexError):
            return None  # the store is changing under us; the page asks again


@contextmanager
def serving(store: Store, port: int) -> Iterator[list[str]]:
    """Serve from a thread, and yield the lines that tell the user how to get there."""
    try:
        sockets = bind_sockets(port, LOOPBACK)
    except OSError as error:
        raise KinsembleError(
            f"cannot listen on port {port}: {error.strerror}. Choose another --port."
        ) from None
    token, port = secrets.token_urlsafe(24), sockets[0].getsockname()[1]
    application = Application(
        [(r"/(.*)", _Handler, {"live": Live(store), "token": token})], log_function=lambda _: None
    )
    stop: Future[None] = Future()

    async def serve() -> None:
        server = HTTPServer(application)
        server.add_sockets(sockets)
        await asyncio.wrap_future(stop)
        server.stop()

    thread = threading.Thread(target=lambda: asyncio.run(serve()), daemon=True)
    thread.start()
    lines = [f"Dashboard: http://{LOOPBACK}:{port}/?token={token}"]
    if "SSH_CONNECTION" in os.environ or "SLURM_JOB_ID" in os.environ:
        tunnel = f"ssh -N -L {port}:{LOOPBACK}:{port} {getpass.getuser()}@{socket.gethostname()}"
        lines.append(f"On your own computer, first run: {tunnel}")
    try:
        yield lines
    finally:
        stop.set_result(None)
        thread.join(5)
