"""What the page can do at the bench. Each action takes the page's form, and gives what to draw."""

from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import count

from db.database import Database
from instruments.calibration import STANDARDS
from lab.bench.assessment import Readout
from lab.bench.calibrating import Standards
from lab.bench.connection import Acquisition, Connection
from lab.bench.correcting import corrected_sweep
from lab.bench.measuring import keep
from lab.bench.options import Bench, only_port
from lab.files import PathLike
from lab.live.bench.analyser import Analyser
from lab.live.bench.sweep_view import PARTS, Form, described, sweep_view
from lab.live.query import View
from lab.store.editing import withdraw
from lab.worker.running import ensure_fit
from models.errors import InputError

_MOST_PAGES = 16


@dataclass
class _OpenPage:
    """Each browser tab has its own, so that one cannot keep what another shows."""

    standards: Standards
    sweeps: dict[str, Acquisition] = field(default_factory=dict)  # the one shown, and the next


class Actions:
    def __init__(
        self,
        database: Database,
        analyser: Analyser,
        fits: Executor,
        limits: PathLike | None,
        kit: PathLike | None,
    ) -> None:
        self.database, self.analyser, self._fits = database, analyser, fits
        self._readout, self._numbers = Readout(limits=limits), count(1)
        self._calibration = analyser.bench.calibration
        self._page = lru_cache(_MOST_PAGES)(lambda name: _OpenPage(Standards(kit)))
        Standards(kit)  # a mistake in the kit's file shows at the start

    def sweep(self, form: Form) -> View:
        bench, number = self._bench(form), str(next(self._numbers))

        def take(connection: Connection) -> Acquisition:
            return corrected_sweep(self.database, replace(connection, bench=bench))

        taken = self.analyser.sweep(form["antenna"], take)
        page = self._page(form["page"])
        page.sweeps = {key: one for key, one in page.sweeps.items() if key == form["number"]}
        page.sweeps[number] = taken
        return sweep_view(self.database, taken, self._readout, form) | {"number": number}

    def keep(self, form: Form) -> View:
        sweeps = self._page(form["page"]).sweeps
        if (taken := sweeps.get(form["number"])) is None:
            raise InputError("that sweep is kept already, or no longer held; run, and keep another")
        if taken.uncorrected and not form["uncalibrated"]:
            raise InputError('the sweep is uncalibrated; calibrate, or tick "Keep it uncalibrated"')
        about = {name: form[name] for name in ("operator", "note")}
        kept = keep(self.database, taken, described(form), self._readout, None, **about)
        sweeps.pop(form["number"], None)
        self._fits.submit(ensure_fit, self.database, kept.record.id)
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
        return {"parts": {"walk": PARTS.walk(standards, STANDARDS, only_port(bench))}}

    def calibrate(self, form: Form) -> View:
        standards = self._page(form["page"]).standards
        made = standards.store(self.database, self.analyser.bench, form["operator"], "")
        standards.taken.clear()
        # "auto" applies only a calibration of raw sweeps, and whoever makes one means to use it.
        self._calibration = "auto" if made.instrument_correction == "uncorrected" else made.id
        return {"parts": {"walk": "", "outcome": PARTS.calibrated(made)}}

    def _bench(self, form: Form) -> Bench:
        """Of the analyser's options, a page sets only these two. It is shown raw sweeps too."""
        band, points = form["band"], form["points"]
        bench = replace(self.analyser.bench, calibration=self._calibration, allow_uncalibrated=True)
        number = _whole(points, "the number of points") if points else bench.points
        return replace(bench, band=band or bench.band, points=number)


def _whole(text: str, what: str) -> int:
    if not (text.isdecimal() and len(text) < 10):
        raise InputError(f"{what} must be a whole number, not {text!r}")
    return int(text)
