"""The addresses of the live page. Nothing here can write: the database is opened read-only."""

from __future__ import annotations

import threading
from contextlib import suppress
from importlib.resources import files

from flask import Flask, Response, jsonify, request, send_file

from db.database import Database, NoDatabase, open_database
from db.location import parse_location
from db.overview import change_mark
from lab.drawing.pages import render_page
from lab.files import PathLike
from lab.live import device_view, family_view
from lab.live.background import Background
from lab.live.lab_view import lab_view
from lab.live.query import PARTS, Query, View, explained
from models.antenna.bands import DEFAULT_VSWR
from models.errors import AntlabError, DatabaseError

HOSTS = ["127.0.0.1", "localhost"]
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
    app.config["TRUSTED_HOSTS"] = HOSTS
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
