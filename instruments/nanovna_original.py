"""The original NanoVNA, and others with an early offshoot of its firmware: the F and the SVs."""

import re
import time
from contextlib import suppress
from functools import partial

import numpy as np

from instruments.link import numbers
from instruments.nanovna import POINTS, NanoVna, RefusedError, scan_range
from instruments.values import Reading, Settings
from models.arrays import ComplexArray, FloatArray
from models.errors import InstrumentError

_POLL = 0.05  # seconds
_STANDSTILL = 5.0  # seconds without a new value, after which it is taken to be paused
_SLOWEST_SWEEP = 30.0  # seconds: 20 at an IF bandwidth of 10 Hz, which cannot be asked for
_SAME_TERMS = 1e-3  # what interpolating a calibration at its own frequencies may change


def _unsaved(what: str) -> InstrumentError:
    return InstrumentError(
        f"for a new range, this firmware {what}; calibrate again, and SAVE at the panel before "
        "you measure"
    )


class BufferedNanoVna(NanoVna):
    """Firmware whose `scan` may print nothing or be missing: then the trace's buffer is read."""

    scan_mask = 1 | 2
    fewest_points = POINTS
    _terms: FloatArray | None = None  # of the calibration in use, once a new range puts it at risk
    _range = (0.0, 0.0)  # that those terms are for

    def run(self, command: str, timeout: float | None = None) -> list[str]:
        """A command may have to wait for the end of the running sweep."""
        return super().run(command, (timeout or self.link.timeout) + _SLOWEST_SWEEP)

    def guard_calibration(self) -> None:
        """For a new range, such firmware loads the calibration that was last saved, if any."""
        if self._terms is None:
            found = self.settings()
            self._terms, self._range = self._load_terms(), (found.start, found.stop)

    def _load_terms(self) -> FloatArray:
        return numbers("data 2", " ".join(self.run("data 2")).split())

    def measure(self) -> Reading:
        reading = super().measure()
        if self._terms is not None and reading.correction != "uncorrected":
            terms = self._load_terms()
            if terms.shape != self._terms.shape or np.abs(terms - self._terms).max() > _SAME_TERMS:
                raise _unsaved("has replaced the calibration by the one last saved")
        return reading

    def scan(self, frequency: FloatArray, timeout: float) -> ComplexArray:
        table, terms = self._scan(frequency, timeout), self._terms
        if terms is None or tuple(frequency[[0, -1]]) == self._range:
            return table
        if self.correction_on() and np.array_equal(self._load_terms(), terms):
            raise _unsaved("has kept the old range's calibration, since none is saved")
        return table

    def _scan(self, frequency: FloatArray, timeout: float) -> ComplexArray:
        with suppress(RefusedError):
            return super().scan(frequency, timeout)
        try:
            self.run(f"scan {scan_range(frequency)}", timeout)
        except RefusedError:
            now = self.settings()
            if (now.start, now.stop) != (frequency[0], frequency[-1]):  # it loads a calibration
                self.set_range(frequency[0], frequency[-1], len(frequency))
            self.run("resume")
            if not self.wait_for_sweep(len(frequency), timeout):
                raise InstrumentError("the NanoVNA does not sweep; switch it off and on") from None
        return self.buffer(len(frequency), timeout)

    def buffer(self, points: int, timeout: float) -> ComplexArray:
        values = self.table("data 0", points, 2, timeout) @ [1, 1j]
        return np.column_stack([self.table("frequencies", points, 1, timeout), values])

    def wait_for_sweep(self, points: int, timeout: float) -> bool:
        """Whether the running instrument has made a sweep that began after this call.

        Noise renews nearly every value in a sweep. The first renewal may have begun earlier.
        """
        read = partial(self.table, "data 0", points, 2, timeout)
        for _ in range(2):
            before, most, since = read(), 0.0, time.monotonic()
            while (renewed := (read() != before).any(axis=1).mean()) < 0.99:
                if renewed > most:
                    most, since = renewed, time.monotonic()
                elif time.monotonic() > since + _STANDSTILL:
                    return False
                time.sleep(_POLL)
        return True


class OriginalNanoVna(BufferedNanoVna):
    """`scan`, `sweep` and `resume` all load the calibration that was last saved.

    So that an unsaved one survives, none is sent while the panel's own sweep will do.
    """

    name = "nanovna-original"
    title = "NanoVNA, NanoVNA-H (firmware before 1.0)"
    identity = r"NanoVNA,NanoVNA(-H[^,]*)?,"

    def hold(self) -> None:
        if self.request.band or self.request.points or self.link.simulated:
            self._take_over()

    def _take_over(self) -> None:
        self.guard_calibration()
        super().hold()

    def scan(self, frequency: FloatArray, timeout: float) -> ComplexArray:
        if self._terms is None:
            if self.wait_for_sweep(len(frequency), timeout):
                return self.buffer(len(frequency), timeout)
            self._take_over()  # it is paused
        return super().scan(frequency, timeout)


class NanoVnaF(BufferedNanoVna):
    name = "nanovna-f"
    title = "NanoVNA-F, F V2, F V3, SV4401A, SV6301A"
    identity = r"NanoVNA,(NanoVNA-F|SV\d{4}A|JNCRadio)"
    # From the V2 on, `cal` lists the standards themselves.
    full_calibrations = ({"load", "Es", "Er"}, {"load", "open", "short"})

    def apply(self, changes: dict[str, float], found: Settings) -> None:
        """The first F loads a saved calibration for each new range, as the original does."""
        if changes.keys() & {"start", "points"} and not re.search(r"V\d|JNC", self.model):
            self.guard_calibration()
        super().apply(changes, found)
