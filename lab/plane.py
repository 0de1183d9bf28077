"""The reference plane: port extensions, fixtures and gates, the same in every command."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypeVar

import numpy as np

from lab.formats.messages import Warnings
from lab.formats.text import naming
from models.antenna.multiport import undriven_ports
from models.arrays import ComplexArray, FloatArray
from models.deembedding import Line, deembed, extend, find_line, resampled, symmetric_two_port
from models.errors import InputError
from models.matching.load import within
from models.notices import Notice, about
from models.quantities import format_band, format_quantity, parse_delay, parse_gate, several
from models.records import Provenance
from models.sweep import Sweep, format_swept, swept_ranges

if TYPE_CHECKING:
    from lab.formats.sweeps.reading import Source

Delays: TypeAlias = float | str | Sequence[float | str] | None
Fixtures: TypeAlias = "Source | Sequence[Source] | None"
Gate: TypeAlias = str | Sequence[float | str] | None

_OPAQUE_DB, _LOSSY_DB = 60.0, 10.0  # one-way loss of a fixture that is refused, or warned of
_WIDEST_TURN = np.pi / 4  # of S21 between two points of a fixture
_POOR_LINE = 0.05  # RMS in S11
_ACTIVE = 1.02  # |S11| that noise does not explain


@dataclass(frozen=True, init=False)
class Plane:
    """What lies between the plane of the data and the antenna; false if nothing does.

    Each is one value for all ports, or one for each port. The extension is nearer the analyser.

    port_extension: one-way delays of a matched, lossless line.
    fixture: a two-port with port 1 towards the analyser; or a one-port, the sweep of a line with
        its far end open or shorted; or, for a one-port antenna, both the open and the short.
    gate: `auto` to take out echoes, or the times to keep, counted from the new plane.
    """

    port_extension: tuple[float, ...]
    fixture: tuple[Source, ...]
    gate: str | None

    def __init__(
        self, port_extension: Delays = None, fixture: Fixtures = None, gate: Gate = None
    ) -> None:
        span = None if gate is None else parse_gate(gate)
        object.__setattr__(self, "gate", "{:g}s:{:g}s".format(*span) if span else gate)
        delays = tuple(map(parse_delay, several(port_extension)))
        object.__setattr__(self, "port_extension", delays if any(delays) else ())
        object.__setattr__(self, "fixture", several(fixture))

    @classmethod
    def of(cls, provenance: Provenance) -> Plane:
        """The plane of a stored or moved sweep: to be stated, not applied again."""
        return cls(*map(provenance.settings.get, ("port_extension", "fixture", "gate")))

    def __bool__(self) -> bool:
        return bool(self.port_extension or self.fixture or self.gate)

    def __str__(self) -> str:
        """To follow "Reference plane: "."""
        lines = [f"{format_quantity(delay, 's')} of line" for delay in self.port_extension]
        passed = " and ".join([*lines, *map(_name, self.fixture)])
        if not self.gate:
            return f"moved past {passed}" if self else "the sweep's own"
        kept = " to ".join(format_quantity(time, "s") for time in parse_gate(self.gate) or ())
        gate = f"gated from {kept}" if kept else "with any echoes gated out"
        return f"moved past {passed}, {gate}" if passed else f"unmoved, {gate}"

    def to_dict(self) -> dict[str, Any]:
        return {
            "port_extension": list(self.port_extension),
            "fixture": [_name(source) for source in self.fixture],
            **({"gate": parse_gate(self.gate) or "auto"} if self.gate else {}),
            "description": str(self),
        }

    def check(self, ports: int) -> None:
        """Read the fixtures, and refuse what cannot apply to so many ports."""
        lines = [each.line for each in self._read if each.line]
        if ports == 1 and len(lines) == len(self._read) == 2 and not self._is_pair(ports):
            raise InputError(
                f"both fixtures look like {'shorts' if lines[0].shorted else 'opens'}: give a "
                "line's open and its short, swept over a wide range"
            )
        each = f", or one for each of the {ports} ports" if ports > 1 else " for one port"
        if len(self.port_extension) not in (0, 1, ports):
            raise InputError(f"give one port extension{each}")
        if len(self._read) not in (0, 1, ports) and not self._is_pair(ports):
            both = ", or a line's open and its short" if ports == 1 else ""
            raise InputError(f"give one fixture{each}{both}")

    @cached_property
    def _read(self) -> tuple[_Fixture, ...]:
        return tuple(map(_read_fixture, self.fixture))

    def _is_pair(self, ports: int) -> bool:
        ends = [each.line and each.line.shorted for each in self._read]
        return ports == 1 and ends in ([False, True], [True, False])


@dataclass(frozen=True, match_args=False)
class _Taken(Protocol):
    """Such as a `SweepFile` or an `Acquisition`."""

    sweep: Sweep
    provenance: Provenance
    warnings: tuple[Notice, ...]


Taken = TypeVar("Taken", bound=_Taken)


def move_plane(taken: Taken, plane: Plane) -> Taken:
    """`taken` with its sweep at the plane, the plane in its provenance, and any new warnings.

    `Plane.of(result.provenance)` then states the plane, with any earlier move included.
    """
    if not plane:
        return taken
    moves = "a port extension" if plane.port_extension else ""
    taken.sweep.require_phase("a fixture" if plane.fixture else moves or "a gate")
    plane.check(taken.sweep.ports)
    earlier, warnings = Plane.of(taken.provenance), Warnings()
    if (earlier.port_extension or earlier.fixture) and (moves or plane.fixture):
        cause = f"the sweep's plane was {earlier} already; it is now moved further"
        warnings.add("moved-again", cause)
    sweep = extend(taken.sweep, plane.port_extension or [0.0])
    if plane.fixture:
        sweep = _without_fixtures(sweep, plane, warnings)
    if blank := undriven_ports(taken.sweep.s, ideal=True):  # keep unmeasured entries at zero
        sweep = replace(sweep, s=np.where(np.isin(range(sweep.ports), blank), 0, sweep.s))
    settings = dict(taken.provenance.settings)
    if plane.gate:
        from models.fitting.gating import gated

        sweep, notes = gated(sweep, parse_gate(plane.gate))
        if earlier.gate:
            warnings.add("gated-again", f"the sweep was gated already ({earlier})")
        warnings += notes
        settings["gate"] = plane.gate
    if plane.port_extension:
        total = np.add(earlier.port_extension or 0.0, plane.port_extension)
        settings["port_extension"] = total.tolist()
    if plane.fixture:
        settings["fixture"] = [*earlier.fixture, *(each.label for each in plane._read)]
    provenance = replace(taken.provenance, settings=settings)
    said = (*taken.warnings, *dict.fromkeys(warnings))
    return replace(taken, sweep=sweep, provenance=provenance, warnings=said)


@dataclass(frozen=True)
class _Fixture:
    """A two-port, or the open or short of `line`."""

    name: str
    sweep: Sweep
    line: Line | None
    warnings: tuple[Notice, ...]

    @property
    def label(self) -> str:
        if self.line is None:
            return self.name
        loss = float(self.line.loss_db(self.sweep.frequency).max())
        end = "shorted" if self.line.shorted else "open"
        return f"{self.name} ({end} line, {format_quantity(self.line.delay, 's')}, {loss:.2f} dB)"

    def at(self, sweep: Sweep) -> ComplexArray:
        return resampled(self.sweep.renormalised(sweep.z0), sweep.frequency)


def _name(source: Source) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "a fixture"


def _read_fixture(source: Source) -> _Fixture:
    from lab.formats.sweeps.reading import read_source

    file, name = read_source(source), _name(source)
    sweep, warnings = file.sweep, Warnings(file.warnings)
    with naming(name):
        if sweep.ports > 2 or not sweep.has_phase:
            raise InputError(
                "a fixture is a two-port, or the open or short of a line, with phase; this has "
                + (f"{sweep.ports} ports" if sweep.has_phase else "none")
            )
        line = find_line(sweep) if sweep.ports == 1 else None
        if sweep.ports == 2 and undriven_ports(sweep.s, ideal=True) == [1]:
            raise InputError(
                "S12 and S22 are blank, as from a one-path analyser, and a fixture needs all four "
                "S-parameters; for a plain line, give the sweep of its open or shorted end"
            )
    if line and not line.certain:
        warnings.add(
            "doubtful-fixture",
            f"taken as {'a short' if line.shorted else 'an open'}, but the sweep is too narrow "
            "or too rough to be sure; if that is wrong, so is every impedance",
            "Sweep it wider",
        )
    if line and line.delay < -1e-12:
        cause = "the delay is negative: is the port extended already, or the sweep coarse?"
        warnings.add("negative-delay", cause)
    return _Fixture(name, sweep, line, tuple(about(name, each) for each in warnings))


def _without_fixtures(sweep: Sweep, plane: Plane, warnings: Warnings) -> Sweep:
    fixtures = plane._read
    for fixture in fixtures:
        warnings += fixture.warnings
        sweep = _where_known(sweep, fixture, warnings)
    if plane._is_pair(sweep.ports):
        ends = sorted(fixtures, key=lambda each: bool(each.line and each.line.shorted))
        two_ports = [symmetric_two_port(*(each.at(sweep)[:, 0, 0] for each in ends))]
    else:
        two_ports = [_two_port(each, sweep, warnings) for each in fixtures]
    moved = sweep
    for port in range(sweep.ports):
        k = port % len(two_ports)
        _check_loss(fixtures[k].name, sweep.frequency, two_ports[k], warnings)
        moved = deembed(moved, two_ports[k], port)
    before, after = (np.abs(np.diagonal(x.s, axis1=1, axis2=2)).max() for x in (sweep, moved))
    if after > _ACTIVE >= before:
        cause = f"beyond the fixture the reflection reaches {after:.3g}, more than is sent"
        remedy = "Is it the fixture that was in place, and is its port 1 the analyser's side?"
        warnings.add("wrong-fixture", cause, remedy)
    return moved


def _where_known(sweep: Sweep, fixture: _Fixture, warnings: Warnings) -> Sweep:
    """The sweep less the points beyond the fixture's data, or in their gaps."""
    covers = f"{fixture.name} covers only {format_swept(fixture.sweep)}"
    known = within(sweep.frequency, swept_ranges(fixture.sweep.band, fixture.sweep.gaps))
    if not len(known):
        raise InputError(f"{covers}, and the sweep {format_band(sweep.band)}; measure both alike")
    if len(known) < sweep.points:
        cause = f"{covers}, so {sweep.points - len(known)} points of the sweep are left out"
        warnings.add("narrow-fixture", cause)
    gaps = sweep.gaps + fixture.sweep.gaps
    return replace(sweep, frequency=sweep.frequency[known], s=sweep.s[known], _gaps=gaps)


def _two_port(fixture: _Fixture, sweep: Sweep, warnings: Warnings) -> ComplexArray:
    if line := fixture.line:
        if line.rms > _POOR_LINE:
            cause = f"{fixture.name}: a matched line leaves {line.rms:.2g} RMS in S11"
            remedy = "Give both its open and its short, or calibrate at its end"
            warnings.add("poor-line", cause, remedy)
        matched = Sweep(sweep.frequency, line.s(sweep.frequency), fixture.sweep.z0)
        return matched.renormalised(sweep.z0).s
    s21 = fixture.sweep.s[:, 1, 0]
    turn = np.abs(np.angle(s21[1:] * s21[:-1].conj())).max(initial=0)
    if turn > _WIDEST_TURN and not np.isin(sweep.frequency, fixture.sweep.frequency).all():
        cause = (
            f"{fixture.name}: its phase turns by up to {np.degrees(turn):.0f} deg between points"
        )
        remedy = "Measure it at the sweep's frequencies"
        warnings.add("coarse-fixture", f"{cause}, too far to interpolate well", remedy)
    return fixture.at(sweep)


def _check_loss(name: str, frequency: FloatArray, s: ComplexArray, warnings: Warnings) -> None:
    loss_db = -10 * np.log10(np.abs(s[:, 1, 0] * s[:, 0, 1]) + 1e-30)
    where = format_quantity(frequency[loss_db.argmax()], "Hz")
    if loss_db.max() > _OPAQUE_DB:
        raise InputError(
            f"{name} passes next to nothing at {where}, so what lies behind it cannot be seen "
            "there; sweep only where it passes"
        )
    if loss_db.max() > _LOSSY_DB:
        warnings.add(
            "lossy-fixture",
            f"{name} loses {loss_db.max():.0f} dB at {where}: taking it out magnifies noise and "
            f"calibration errors {10 ** (loss_db.max() / 10):.0f} times there",
        )
