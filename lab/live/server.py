"""Serving the live page, to this computer alone. Its views open the database read-only."""

import errno
import logging
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib.resources import files
from typing import Any

from flask import Flask, Response, jsonify, request, send_file
from waitress.server import create_server
from waitress.wasyncore import close_all

from db.database import Database, NoDatabase, open_database
from db.location import parse_location
from db.overview import change_mark
from lab.bench.options import Bench, as_bench
from lab.drawing.pages import render_page
from lab.files import PathLike
from lab.live import device_view, family_view
from lab.live.background import Background
from lab.live.lab_view import lab_view
from lab.live.query import PARTS, Query, View, explained
from lab.study.limits import read_limits
from models.antenna.bands import DEFAULT_VSWR
from models.errors import AntlabError, DatabaseError, InputError

_HOSTS = ["127.0.0.1", "localhost"]
_HEADERS = {
    # plotly and the schematics style their elements inline.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_KINDS = {"lab": (), "device": device_view.KINDS, "family": family_view.KINDS}


class Watched:
    """A database that need not exist yet."""

    def __init__(self, source: Database | PathLike) -> None:
        if isinstance(source, Database):  # which may write, and so is opened anew
            url = source.location.url
            source = url.render_as_string(hide_password=False) if url else str(source.location.path)
        self._location, self.place = source, parse_location(source)
        self._database: Database | None = None
        self._opening = threading.Lock()

    def get(self) -> Database | None:
        with self._opening:
            if self._database is None:
                with suppress(NoDatabase):
                    self._database = open_database(self._location, read_only=True)
            return self._database

    def close(self) -> None:
        if self._database:
            self._database.close()


def make_app(watched: Watched, limits: PathLike | None = None) -> Flask:
    """limits: the limits file by which lots are judged."""
    app = Flask(__name__)
    app.config["TRUSTED_HOSTS"] = _HOSTS
    background = Background()

    def mark() -> str:
        try:
            database = watched.get()
            return ascii((database and change_mark(database), background.finished))
        except AntlabError as error:
            return str(error)

    def draw(view: str, query: Query) -> View:
        database = watched.get()
        if view == "lab":
            return lab_view(database, query)
        if database is None:
            place = watched.place.name
            raise DatabaseError(f"there is no {query.name!r}: {place} holds nothing yet")
        if view == "device":
            return device_view.device_view(database, query)
        return family_view.family_view(database, query, background, limits)

    @app.get("/", defaults={"view": "lab"})
    @app.get("/<any(device, family):view>")
    def frame(view: str) -> str:
        return render_page(
            "live/page.html",
            view=view,
            config=app.config,
            name=request.args.get("name", ""),
            query=request.args,
            kinds=_KINDS[view],
            vswr=DEFAULT_VSWR,
            database=watched.place.name,
        )

    @app.get("/api/", defaults={"view": "lab"})
    @app.get("/api/<any(device, family):view>")
    def content(view: str) -> Response:
        before = mark()  # so that a change during the drawing is drawn next
        try:
            drawn = draw(view, Query(request.args))
        except Exception as error:
            drawn = {"parts": {"heading": PARTS.fault(explained(error))}, "fault": True}
        return jsonify(drawn | {"mark": before})

    @app.get("/mark")
    def changes() -> Response:
        return jsonify(mark=mark())

    @app.get("/plotly.js")
    def plotly() -> Response:
        return send_file(str(files("plotly") / "package_data" / "plotly.min.js"))

    @app.after_request
    def guarded(response: Response) -> Response:
        response.headers.update(_HEADERS)
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    return app


def serve(
    database: Database | PathLike = "antlab.db",
    bench: Bench | str | None = None,
    *,
    listen: int = 8750,
    ready: Callable[[str], None] | None = None,
    limits: PathLike | None = None,
    kit: PathLike | None = None,
) -> None:
    """Show a database in the browser until Ctrl-C. It need not exist yet.

    bench: an analyser, as for `measure`, which adds the bench view. Without one, nothing is stored.
    listen: the port on 127.0.0.1; 0 for any that is free.
    ready: called with the page's address, once that answers.
    limits: a limits file, by which lots and live sweeps pass or fail.
    kit: the standards of a calibration that is made on the page, as for `calibrate`.
    """
    if not 0 <= listen <= 65535:
        raise InputError(f"--listen takes a port from 0 to 65535, not {listen}")
    if kit is not None and bench is None:
        raise InputError("--kit is for calibrating; name a RESOURCE too, or --sim NAME")
    read_limits(limits)  # a mistake in the file shows now, and not in the browser
    with ExitStack() as stack:
        listener = stack.enter_context(_listening(listen))
        watched = stack.enter_context(closing(Watched(database)))
        app, work = make_app(watched, limits), _idle
        if bench is not None:
            from lab.live.bench.actions import open_bench

            work = stack.enter_context(open_bench(app, database, as_bench(bench), limits, kit))
        watched.get()
        stack.enter_context(_answering(app, listener))
        if ready:
            ready(f"http://{_HOSTS[0]}:{listener.getsockname()[1]}/")
        with suppress(KeyboardInterrupt):
            work()


def _idle() -> None:
    while True:
        time.sleep(0.5)


@contextmanager
def _answering(app: Flask, listener: socket.socket) -> Iterator[None]:
    """In other threads, which leaves this one, and so Ctrl-C, to the analyser."""
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a short wait is no news
    sockets: dict[int, Any] = {}
    server: Any = create_server(app, sockets, sockets=[listener], threads=8, ident="antlab")
    (thread := threading.Thread(target=server.run, daemon=True)).start()
    try:
        yield
    finally:
        server.task_dispatcher.shutdown()
        server.trigger.pull_trigger(lambda: close_all(sockets))
        thread.join()


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((_HOSTS[0], port))
    except OSError as error:
        cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise InputError(
            f"cannot listen on port {port}: {cause}; name another with --listen, or 0 for any"
        ) from error
