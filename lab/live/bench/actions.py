"""What the page can do at the bench, and at which addresses. Only a page of this run can act."""

import secrets
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import count

from flask import Flask, Response, abort, jsonify, request

from db.database import Database, open_database
from instruments.calibration import STANDARDS
from lab.bench.acquiring import Acquisition, Connection, connect, corrected_sweep, load_simulator
from lab.bench.assessment import Readout
from lab.bench.calibrating import Standards
from lab.bench.measuring import keep
from lab.bench.options import Bench, only_port
from lab.drawing.pages import render_page
from lab.files import PathLike
from lab.live.bench.analyser import Analyser
from lab.live.bench.sweep_view import PARTS, Form, described, sweep_view
from lab.live.query import View, explained, typed_bands
from lab.store.editing import withdraw
from lab.worker.running import ensure_fit
from models.calibration import Calibration
from models.errors import InputError, InstrumentError
from models.notices import about, with_arguments
from models.records import Device

_MOST_PAGES = 16
_ACTIONS = "sweep, redraw, keep, withdraw, standard, calibrate, revert"
# What a message names in place of these flags.
_FIELDS = {"band": "the Band above", "points": "the Points above", "dut": "the Device field"}


@dataclass
class _OpenPage:
    """Each browser tab has its own, so that one cannot keep what another shows."""

    standards: Standards
    sweeps: dict[str, Acquisition] = field(default_factory=dict)  # the one shown, and the next
    kept: str = ""  # the number of the last that was stored

    def shown(self, form: Form) -> Acquisition:
        if (taken := self.sweeps.get(form["number"])) is None:
            raise InputError("that sweep is no longer held; run, and take another")
        return taken


class Actions:
    """Each action takes the page's form, and gives what to draw."""

    def __init__(
        self, database: Database, bench: Bench, limits: PathLike | None, kit: PathLike | None
    ) -> None:
        self.database, self.analyser, self.fits = database, Analyser(bench), ThreadPoolExecutor(1)
        self._limits, self._numbers = limits, count(1)
        self._made: Calibration | None = None  # the last on this page
        self._page = lru_cache(_MOST_PAGES)(lambda name: _OpenPage(Standards(kit)))
        Standards(kit)  # a mistake in the kit's file shows at the start

    def sweep(self, form: Form) -> View:
        bench, number = self._bench(form), str(next(self._numbers))

        def take(connection: Connection) -> Acquisition:
            return corrected_sweep(self.database, replace(connection, bench=bench))

        taken = self._with_doubts(self.analyser.sweep(form["antenna"], take))
        page = self._page(form["page"])
        page.sweeps = {key: one for key, one in page.sweeps.items() if key == form["number"]}
        page.sweeps[number] = taken
        return sweep_view(self.database, taken, self._readout, form) | {"number": number}

    def redraw(self, form: Form) -> View:
        taken = self._page(form["page"]).shown(form)
        return sweep_view(self.database, taken, self._readout, form) | {"number": form["number"]}

    def keep(self, form: Form) -> View:
        page = self._page(form["page"])
        taken = page.shown(form)
        if page.kept == form["number"]:
            raise InputError("that sweep is kept already; run, and keep another")
        if taken.uncorrected and not form["uncalibrated"]:
            raise InputError('the sweep is uncalibrated; calibrate, or tick "Keep it uncalibrated"')
        texts = {name: form[name] for name in ("operator", "note")}
        kept = keep(self.database, taken, described(form), self._readout, None, **texts)
        page.kept = form["number"]
        self.fits.submit(ensure_fit, self.database, kept.record.id)
        return {"parts": {"outcome": PARTS.kept(kept)}}

    def withdraw(self, form: Form) -> View:
        key = _whole(form["sweep"], "the sweep's number")
        return withdraw(self.database, sweep_id=key, reason=form["reason"]).to_dict()

    def standard(self, form: Form) -> View:
        """Sweep the standard of this name. Without one, begin a calibration."""
        standards, bench = self._page(form["page"]).standards, self._bench(form)
        if (name := form["standard"]) in STANDARDS:
            standards.taken.pop(name, None)  # if its new sweep fails, the old must not stand
            standards.taken[name] = self.analyser.sweep(
                name, lambda connection: replace(connection, bench=bench).sweep()
            )
        else:
            standards.taken.clear()
        return {"parts": {"walk": PARTS.walk(standards, STANDARDS, only_port(bench), self._on_top)}}

    def calibrate(self, form: Form) -> View:
        standards = self._page(form["page"]).standards
        made = standards.store(self.database, self.analyser.bench, form["operator"], "")
        standards.taken.clear()
        self._made = made
        return {"parts": {"walk": "", "outcome": PARTS.calibrated(made)}}

    def revert(self, form: Form) -> View:
        """Go back to the analyser's own correction."""
        self._made = None
        return {"parts": {"walk": ""}}

    @property
    def _readout(self) -> Readout:
        """The limits file is read each time, as it is for a lot, so both follow an edit."""
        return Readout(limits=self._limits)

    @property
    def _on_top(self) -> int | None:
        """The number of a calibration that was made here over the analyser's own correction."""
        made = self._made
        return made.id if made and made.instrument_correction != "uncorrected" else None

    def _with_doubts(self, taken: Acquisition) -> Acquisition:
        """What was doubtful about a calibration stays in view while it is in use."""
        if not (made := self._made) or taken.provenance.calibration_id != made.id:
            return taken
        doubts = (about(f"calibration {made.id}", warning) for warning in made.warnings)
        taken = replace(taken, warnings=(*taken.warnings, *doubts))
        cause = f"calibration {made.id} is applied on top of the analyser's own correction"
        remedy = "To go back to that alone, press Calibrate"
        return taken.warned("corrected-twice", cause, remedy) if self._on_top else taken

    def _bench(self, form: Form) -> Bench:
        """Of the analyser's options, a page sets only these two. It is shown raw sweeps too."""
        bench = replace(self.analyser.bench, allow_uncalibrated=True)
        if self._made:  # "auto" takes only one of raw sweeps, but whoever makes one means to use it
            bench = replace(bench, calibration=self._on_top or "auto")
        if band := form["band"]:
            bench = replace(bench, band=next(iter(typed_bands(band).values())))
        if points := form["points"]:
            bench = replace(bench, points=_whole(points, "the number of points"))
        return bench


def _whole(text: str, what: str) -> int:
    if not (text.isdecimal() and len(text) < 10):
        raise InputError(f"{what} must be a whole number, not {text!r}")
    return int(text)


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
        actions = Actions(database, bench, limits, kit)
        stack.callback(actions.fits.shutdown, cancel_futures=True)  # those stay queued for workers
        _add_routes(app, actions)
        yield actions.analyser.run


def _add_routes(app: Flask, actions: Actions) -> None:
    bench, token = actions.analyser.bench, secrets.token_urlsafe(32)
    traces = [each.trace for each in load_simulator(bench.sim).resources] if bench.sim else []
    app.config["BENCH"] = {"token": token}

    @app.get("/bench")
    def bench_frame() -> str:
        antennas = sorted(traces, key=lambda name: name.lower() in STANDARDS)
        values = {"config": app.config, "database": actions.database.name, "bench": bench}
        return render_page("live/bench.html", antennas=antennas, **values)

    @app.post(f"/bench/<any({_ACTIONS}):action>")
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
