"""The addresses of the bench view. Only a page of this very run can act."""

import secrets
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

from flask import Blueprint, Flask, Response, abort, jsonify, request

from db.database import Database, open_database
from instruments.calibration import STANDARDS
from lab.bench.connection import connect, load_simulator
from lab.bench.options import Bench
from lab.drawing.pages import render_page
from lab.files import PathLike
from lab.live.bench.actions import Actions
from lab.live.bench.analyser import Analyser
from lab.live.bench.sweep_view import PARTS
from lab.live.query import explained
from models.errors import InstrumentError
from models.notices import with_arguments
from models.records import Device

_ACTIONS = "sweep, redraw, keep, withdraw, standard, calibrate, revert"
# What a message names in place of these flags.
_FIELDS = {"band": "the Band above", "points": "the Points above", "dut": "the Device field"}


@contextmanager
def open_bench(
    app: Flask,
    database: Database | PathLike,
    bench: Bench,
    limits: PathLike | None,
    kit: PathLike | None,
) -> Iterator[Callable[[], None]]:
    """Adds the view to `app`, and gives the function in which a thread serves the analyser."""
    # A mistake in the options is an error now. An analyser that is off is a message on the page.
    with suppress(InstrumentError), connect(bench, Device("antenna")):
        pass
    with ExitStack() as stack:
        if not isinstance(database, Database):
            database = stack.enter_context(open_database(database, create=True))
        fits = ThreadPoolExecutor(1)
        stack.callback(fits.shutdown, cancel_futures=True)  # those stay in the workers' queue
        analyser = Analyser(bench)
        _add_routes(app, Actions(database, analyser, fits, limits, kit))
        yield analyser.run


def _add_routes(app: Flask, actions: Actions) -> None:
    bench, token = actions.analyser.bench, secrets.token_urlsafe(32)
    traces = [each.trace for each in load_simulator(bench.sim).resources] if bench.sim else []
    blueprint = Blueprint("bench", __name__)

    @blueprint.get("/bench")
    def frame() -> str:
        antennas = sorted(traces, key=lambda name: name.lower() in STANDARDS)
        values = {"config": app.config, "database": actions.database.name, "bench": bench}
        return render_page("live/bench.html", antennas=antennas, **values)

    @blueprint.post(f"/bench/<any({_ACTIONS}):action>")
    def act(action: str) -> Response:
        # Another site can send a form here, but it can neither read the token nor hide its origin.
        sent = request.headers.get("X-Antlab-Token", "").encode()
        own_origin = request.origin == request.host_url.rstrip("/")
        if not (own_origin and secrets.compare_digest(sent, token.encode())):
            abort(403)
        form = defaultdict(str, {name: text.strip() for name, text in request.form.items()})
        try:
            return jsonify(getattr(actions, action)(form))
        except Exception as error:
            return jsonify(fault=PARTS.notes([with_arguments(explained(error), _FIELDS)]))

    app.config["BENCH"] = {"token": token}
    app.register_blueprint(blueprint)
