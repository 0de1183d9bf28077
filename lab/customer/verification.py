"""Checking a bundle by itself: before it is written, and whenever it comes back.

Each check gives what it found, as a sentence, or raises ExportError.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from lab.customer.packing import checksum, checksum_as_sent, parse_checksums, read_bundle
from lab.customer.public import CHECKSUMS, bundle_names
from lab.files import PathLike
from lab.formats.poles import parse_corner, parse_poles
from lab.formats.spice.reader import parse_netlist, plain_netlist
from lab.formats.spice.writer import for_gnucap
from lab.formats.sweeps.reading import read_sweeps
from lab.formats.text import decode_text, naming
from lab.ngspice import find_ngspice, ngspice_response
from models.arrays import ComplexArray, FloatArray
from models.circuits.circuit import Circuit, shortest_delay
from models.circuits.nodal import circuit_response
from models.circuits.own import is_passive_circuit
from models.documents import attributes
from models.errors import AntlabError, ExportError, InputError
from models.model import Model
from models.notices import Notice
from models.passivity import is_passive, peak_gain
from models.quantities import format_quantity
from models.sweep import Sweep, segments
from models.table import Summarised, Table

Value = TypeVar("Value")

AGREEMENT = 1e-4  # in S, at every frequency compared
_ROUNDING = 1e-6  # of a gain that is worked out from element values
_MOST_ELEMENTS = 50_000
_MOST_UNKNOWNS = 5000
_POINTS_WITHOUT_NGSPICE = 41


@dataclass(frozen=True)
class Check:
    """name: checksums, passivity, netlist, ltspice, touchstone, response, gnucap or spread."""

    name: str
    passed: bool
    detail: str


@dataclass(frozen=True, repr=False)
class Verification(Summarised):
    """checksum: of the bundle's SHA256SUMS, as `exports` lists it; None if that file is missing.

    simulator: what ran the netlist against the Touchstone file, `ngspice` or `built-in`.
    """

    name: str
    checksum: str | None
    simulator: str
    checks: tuple[Check, ...]
    warnings: tuple[Notice, ...] = ()

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def to_dict(self) -> dict[str, Any]:
        return attributes(self) | {"passed": self.passed}

    def _headline(self) -> str:
        failed = ", ".join(check.name for check in self.checks if not check.passed)
        return f"{self.name} failed {failed}" if failed else f"{self.name} passed every check"

    def _table(self) -> Table:
        rows = [[c.name, "passed" if c.passed else "FAILED", c.detail] for c in self.checks]
        return Table(["Check", "Result", "Detail"], rows, left=3)


def verify(bundle: PathLike) -> Verification:
    """Check an exported folder or zip. A check that fails is in the result, and is no exception.

    It proves the bundle whole, passive and consistent. Anyone can write new checksums, so only
    `exports` can tell that it is the one that was sent. InputError if it is no bundle at all.
    """
    files = read_bundle(Path(bundle))
    with naming(bundle):
        return check_files(files, ngspice=find_ngspice() is not None)


def check_files(files: Mapping[str, bytes], *, ngspice: bool) -> Verification:
    bundle = _Bundle(files)
    steps: dict[str, Callable[[], str]] = {
        "checksums": bundle.check_checksums,
        "passivity": lambda: _check_passive(bundle.model),
        "netlist": lambda: _check_netlist(bundle.circuit, bundle.model),
        "ltspice": partial(bundle.check_variant, bundle.names.library),
        "touchstone": lambda: _check_touchstone(bundle.sweep, bundle.model),
        "response": lambda: _check_response(bundle.circuit, bundle.sweep, ngspice=ngspice),
    }
    if bundle.names.gnucap in files:
        steps["gnucap"] = partial(bundle.check_variant, bundle.names.gnucap)
    if bundle.names.of_lot & files.keys():
        steps["spread"] = bundle.check_spread
    checks = tuple(_attempt(name, step) for name, step in steps.items())
    whole = checksum(files[CHECKSUMS]) if CHECKSUMS in files else None
    if ngspice:
        return Verification(bundle.name, whole, "ngspice", checks)
    absent = "ngspice is not installed, so the netlist was run by antlab's own nodal analysis"
    return Verification(bundle.name, whole, "built-in", checks, (Notice("no-ngspice", absent),))


def _attempt(name: str, step: Callable[[], str]) -> Check:
    try:
        with np.errstate(all="ignore"):  # an edited value may overflow, and then fails its check
            return Check(name, True, step())
    except AntlabError as error:
        return Check(name, False, str(error))
    except (np.linalg.LinAlgError, ArithmeticError, ValueError) as error:
        return Check(name, False, f"its values are too far out of range to work with ({error})")


class _Bundle:
    """A bundle's files, each parsed when a check first needs it."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self.files = files
        self.name, self.names = bundle_names(files)
        if self.names.netlist not in files and not (self.name and CHECKSUMS in files):
            raise InputError(
                f"this is not a bundle, which holds NAME.cir and {CHECKSUMS} and nothing beside "
                "its own files; name a folder or zip that `antlab export` wrote"
            )

    def _parsed(self, name: str, parse: Callable[[str], Value]) -> Value:
        if name not in self.files:
            raise ExportError(f"{name} is missing")
        try:
            return parse(decode_text(self.files[name], name))
        except InputError as error:
            raise ExportError(f"{name}: {str(error).removeprefix(f'{name}: ')}") from None

    def _circuit_in(self, file: str, suffix: str = "") -> Circuit:
        """suffix: of the subcircuit's name, after the public one."""
        try:
            z0 = self.sweep.z0
        except ExportError:
            z0 = self.model.z0
        return self._parsed(file, lambda text: parse_netlist(text, self.name + suffix, z0))

    @cached_property
    def circuit(self) -> Circuit:
        return self._circuit_in(self.names.netlist)

    @cached_property
    def model(self) -> Model:
        return self._parsed(self.names.poles, parse_poles)

    @cached_property
    def sweep(self) -> Sweep:
        name = self.names.touchstone
        return self._parsed(name, lambda _: read_sweeps(name, content=self.files[name])[0].sweep)

    def check_variant(self, name: str) -> str:
        """The netlist as it is written for LTspice or for gnucap."""
        but = ", with each K just under 1" if name == self.names.gnucap else ""
        if self._circuit_in(name) != (for_gnucap(self.circuit) if but else self.circuit):
            raise ExportError(f"{name} does not have the elements of {self.names.netlist}{but}")
        return f"the same elements as the netlist{but}"

    def check_spread(self) -> str:
        """Each value is a constant times an exponential, so a sign at k = 0 holds at every k."""
        names, z0 = self.names, self.model.z0
        corner = self._parsed(names.poles, parse_corner)
        settings = (names.netlist, "", 0), (names.low, "_low", -1), (names.high, "_high", 1)
        for file, suffix, sign in settings:
            plain = self._parsed(names.spread, partial(plain_netlist, k=(sign * corner).tolist()))
            with naming(names.spread):
                own = parse_netlist(plain, names.spread_subcircuit, z0).elements
            other = self._circuit_in(file, suffix).elements
            if not all(e.kind in "RLCT" and e.value > 0 for e in own):
                raise ExportError(f"{names.spread} is not of positive R, L and C alone")
            if len(other) != len(own) or not all(
                replace(a, value=b.value) == b and abs(b.value / a.value - 1) < _ROUNDING
                for a, b in zip(own, other, strict=True)
            ):
                raise ExportError(f"{file} is not {names.spread} at its setting of k")
        return "positive, and so passive, at any k; equal to the typical model and both corners"

    def check_checksums(self) -> str:
        listed = self._parsed(CHECKSUMS, parse_checksums)
        faults = []
        required = self.names.all - {self.names.gnucap}
        if not self.names.of_lot & {*listed, *self.files}:
            required -= self.names.of_lot
        for name in sorted({*listed, *self.files, *required} - {CHECKSUMS}):
            if name not in self.files:
                faults.append(f"{name} is missing")
            elif name not in listed:
                faults.append(f"{name} is not listed in {CHECKSUMS}")
            elif checksum(self.files[name]) != listed[name]:
                resaved = checksum_as_sent(self.files[name]) == listed[name]
                how = " in its line ends or encoding alone" if resaved else ""
                faults.append(f"{name} has changed{how}")
        if faults:
            more = f"; and {len(faults) - 8} more" if len(faults) > 8 else ""
            raise ExportError("; ".join(faults[:8]) + more)
        return f"all {len(listed)} files match"


def _check_passive(model: Model) -> str:
    if not is_passive(model):
        gain = peak_gain(model)
        cause = "it is unstable" if np.isinf(gain) else f"its gain reaches {gain:.6g}"
        cause = "its delay is negative" if model.delay < 0 else cause
        raise ExportError(f"the model is not passive: {cause}")
    return "the model is stable and passive from 0 Hz to infinity, by the exact test"


def _check_netlist(circuit: Circuit, model: Model) -> str:
    """Compared at each pole and over eight decades, so that the model's passivity carries over."""
    for coupling in circuit.elements:
        if coupling.kind == "K" and abs(coupling.value) > 1:
            raise ExportError(f"the netlist is not passive: {coupling.name} is above 1")
    ringing = model.poles.imag[model.poles.imag > 0] / (2 * np.pi)
    decades = model.band[1] * np.logspace(-4, 4, 17)
    frequency = np.r_[np.linspace(*model.band, 21)[1:], ringing, decades]
    # A user's transmission line has infinitely many poles, so the model holds in band only.
    has_line = shortest_delay(circuit) and not model.delay
    if has_line:
        frequency = np.linspace(*model.band, 201)[1:]
        if not is_passive_circuit(circuit):
            raise ExportError("the netlist has a line, and is not of passive parts alone")
    response = _response(circuit, frequency)
    gains = np.linalg.svd(response, compute_uv=False)[:, 0]
    if gains.max() > 1 + _ROUNDING:
        where = format_quantity(frequency[gains.argmax()], "Hz")
        raise ExportError(f"the netlist is not passive: its gain is {gains.max():.7g} at {where}")
    worst = _difference(response, model.response(frequency), frequency, "the netlist and the model")
    where = "in band" if has_line else "in band and out"
    return f"passive, and equal to the model within {worst:.1g}, {where}"


def _check_touchstone(sweep: Sweep, model: Model) -> str:
    same = (sweep.ports, sweep.z0) == (model.ports, model.z0)
    if not (same and np.allclose(sweep.band, model.band)):
        raise ExportError("its ports, band or reference impedance are not the model's")
    response = model.response(sweep.frequency)
    worst = _difference(sweep.s, response, sweep.frequency, "the Touchstone file and the model")
    return f"equal to the model within {worst:.1g}"


def _check_response(circuit: Circuit, sweep: Sweep, *, ngspice: bool) -> str:
    if ngspice:
        parts = segments(sweep)
        even = np.concatenate([np.linspace(*part.band, part.points) for part in parts])
        if sweep.points < 3 or np.abs(sweep.frequency - even).max() > 1e-9 * sweep.band[1]:
            raise ExportError("the Touchstone file has lost the even steps that it was written at")
        picked = np.arange(sweep.points)
        response = np.concatenate([ngspice_response(circuit, p.band, p.points) for p in parts])
    else:
        picked = np.unique(np.linspace(0, sweep.points - 1, _POINTS_WITHOUT_NGSPICE).astype(int))
        response = _response(circuit, np.maximum(sweep.frequency[picked], 1e-12 * sweep.band[1]))
    pair = "the netlist and the Touchstone file"
    worst = _difference(response, sweep.s[picked], sweep.frequency[picked], pair)
    how = "ngspice" if ngspice else "nodal analysis"
    return f"netlist equal to Touchstone within {worst:.1g}, by {how} at {len(picked)} points"


def _response(circuit: Circuit, frequency: FloatArray) -> ComplexArray:
    nodes = {node for element in circuit.elements for node in element.nodes}
    unknowns = len(nodes) + sum(element.kind in "RLT" for element in circuit.elements)
    if unknowns > _MOST_UNKNOWNS or len(circuit.elements) > _MOST_ELEMENTS:
        raise ExportError(
            f"the netlist is too large to check, with {len(circuit.elements)} elements"
        )
    response = circuit_response(circuit, frequency)
    if not np.isfinite(response).all():
        raise ExportError("the netlist has no finite response: a value in it is out of all range")
    return response


def _difference(
    first: ComplexArray, second: ComplexArray, frequency: FloatArray, pair: str
) -> float:
    if first.shape != second.shape:
        raise ExportError(f"{pair} differ: {first.shape[1]} ports against {second.shape[1]}")
    gaps = np.abs(first - second).max(axis=(1, 2))
    if not gaps.max() <= AGREEMENT:
        where = format_quantity(frequency[gaps.argmax()], "Hz")
        raise ExportError(f"{pair} differ by {gaps.max():.2g} at {where}; {AGREEMENT:g} is allowed")
    return float(gaps.max())
