"""The [antenna] table of a design: a port matrix and patterns, joined into one Multiport."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from lab.formats.patterns.nec import is_nec, read_nec_antenna
from lab.formats.patterns.reading import MAX_PATTERN_BYTES, pattern_warnings, read_patterns
from lab.formats.sweeps.reading import read_sweep
from lab.formats.text import naming, read_text
from lab.formats.toml import Section, as_texts
from models.antenna.multiport import EXCITATIONS, Multiport, embed, undriven_ports, waves_of
from models.antenna.pattern import SPEED_OF_LIGHT, Pattern
from models.arrays import ComplexArray, FloatArray, IntArray
from models.errors import InputError
from models.matching.load import Bands, band_grid, interpolated, require_cover, within
from models.notices import Notice
from models.quantities import format_band, format_quantity, listing, parse_quantity
from models.sweep import Sweep

ANTENNA_KEYS = ("sweep", "patterns", "excitation", "power", "positions", "nec")
_SAME_FREQUENCY = 1e-5
_WIDEST_PHASE_STEP = np.pi  # between two directions, from the distance between two elements

# The pattern files of one port, each with the frequency that it stands for if it names none.
_Files: TypeAlias = list[tuple[Path, float | None]]


@dataclass(frozen=True)
class Unknown:
    """What an antenna's files do not tell, so that no figure may rest on it.

    ports: those, from 0, that a one-path analyser never drove.
    matrix: there are patterns but no port matrix. level: nor do they give the realised gain.
    """

    ports: tuple[int, ...] = ()
    matrix: bool = False
    level: bool = False


def read_antenna(
    table: Section, folder: Path, bands: Bands, warnings: list[Notice]
) -> tuple[Multiport, Unknown]:
    """The antenna within the bands, or wherever it is known if there are none.

    With patterns it is known at their frequencies alone. Without a sweep its port matrix is zero,
    so that each pattern stands as it is. `warnings` is added to.
    """
    if "nec" in table:
        if len(table.values) > 1:
            raise InputError("NEC output holds all that is needed; keep only nec in [antenna]")
        return _nec_antenna(folder / table.text("nec"), bands, warnings), Unknown()
    ports = _pattern_files(table, folder) if "patterns" in table else []
    positions = _positions(table, len(ports)) if "positions" in table else []
    excitation = table.text("excitation", EXCITATIONS) if "excitation" in table else "wave"
    power = table.number("power", 0, "W", least=1e-30)
    sweep = None
    if "sweep" in table or not ports or excitation != "wave":
        file = read_sweep(path := folder / table.text("sweep"))
        sweep = file.sweep
        warnings += file.warnings
        if not ports:
            return bare_antenna(sweep, bands)
        _require_matrix(sweep, path, len(ports))
    frequency, patterns = _patterns(ports, positions, bands, warnings)
    if sweep is None:
        each = [pattern for row in patterns for pattern in row]
        no_level = any(p.relative or (p.accepted and not p.incident) for p in each)
        s, z0 = np.zeros((len(frequency), len(ports), len(ports)), complex), 50.0
        unknown = Unknown(matrix=True, level=no_level)
    else:
        require_cover(sweep, [(f, f) for f in frequency], "the sweep")
        s, z0, unknown = interpolated(sweep, frequency), sweep.z0, Unknown()
    waves = waves_of(excitation, s, z0)
    if not unknown.level:
        waves *= np.sqrt(_levels(patterns, s, waves, excitation, power, warnings))[:, None, :]
    return embed(frequency, s, z0, patterns, waves), unknown


def bare_antenna(sweep: Sweep, bands: Bands) -> tuple[Multiport, Unknown]:
    """Without patterns: at the points of the sweep and the edges of the bands."""
    sweep.require_phase("a network on its ports")
    frequency = band_grid(sweep, bands) if bands else sweep.frequency
    if frequency[-1] <= 0:
        raise InputError("the sweep has no point above 0 Hz")
    frequency = frequency[frequency > 0]
    s, undriven = interpolated(sweep, frequency), undriven_ports(sweep.s)
    s[:, :, undriven] = 0
    return Multiport(frequency, s, sweep.z0), Unknown(tuple(undriven))


def _nec_antenna(path: Path, bands: Bands, warnings: list[Notice]) -> Multiport:
    text = read_text(path, limit=MAX_PATTERN_BYTES)
    with naming(path):
        if not is_nec(text):
            raise InputError("this is not what NEC prints; name the output, not the deck")
        antenna, patterns = read_nec_antenna(text)
    warnings += pattern_warnings(path, patterns)
    return antenna.at(_in_bands(antenna.frequency, bands))


def _pattern_files(table: Section, folder: Path) -> list[_Files]:
    def files(entry: object) -> _Files:
        if isinstance(entry, dict) and entry:
            pairs = zip(as_texts(list(entry.values())), entry, strict=True)
            return [(folder / name, parse_quantity(hertz, "Hz")) for name, hertz in pairs]
        return [(folder / name, None) for name in as_texts(entry)]

    with table.at("patterns") as entries:
        return [files(entry) for entry in (entries if isinstance(entries, list) else [entries])]


def _positions(table: Section, ports: int) -> list[list[float]]:
    """For each port, where the origin of its patterns lies: x, y and z in metres."""
    with table.at("positions") as rows:
        shape = [isinstance(r, list) and len(r) for r in rows] if isinstance(rows, list) else []
        if not ports or shape != [3] * ports:
            raise InputError(
                f"give x, y and z for each of the {ports} entries of patterns, as in "
                '[[0, 0, 0], ["62.5mm", 0, 0]]'
            )
        return [[parse_quantity(length, "m") for length in row] for row in rows]


def _in_bands(frequency: FloatArray, bands: Bands) -> IntArray:
    for band in bands:
        if not len(within(frequency, [band])):
            listed = listing((format_quantity(hertz, "Hz", 6) for hertz in frequency), 8)
            raise InputError(f"no pattern lies from {format_band(band)}; they are at {listed}")
    return within(frequency, bands) if bands else np.arange(len(frequency))


def _require_matrix(sweep: Sweep, path: Path, ports: int) -> None:
    """Patterns can be combined only through the whole port matrix."""
    sweep.require_phase("a network on its ports")
    if ports != sweep.ports:
        raise InputError(
            f"{path} has {sweep.ports} ports, but patterns has {ports} entries; give one for "
            "each port, in order"
        )
    if undriven := undriven_ports(sweep.s):
        raise InputError(
            f"{path} has no measurement of port {undriven[0] + 1}, as from a one-path analyser; "
            "leave out sweep to get the correlation from the patterns alone"
        )


def _patterns(
    files: list[_Files], positions: list[list[float]], bands: Bands, warnings: list[Notice]
) -> tuple[FloatArray, list[list[Pattern]]]:
    """The frequencies at which every port has a pattern, and the patterns by point and port."""
    ports = [_port_patterns(entries, warnings) for entries in files]
    shared = [f for f in sorted(ports[0]) if all(_near(port, f) is not None for port in ports)]
    if not shared:
        raise InputError("the patterns of the ports have no frequency in common; export them again")
    if any(len(port) > len(shared) for port in ports):
        cause = "frequencies at which not every port has a pattern were left out"
        warnings.append(Notice("patterns-left-out", cause))
    frequency = np.array(shared)[_in_bands(np.array(shared), bands)]
    patterns = [[port[_near(port, hertz) or hertz] for port in ports] for hertz in frequency]
    if positions:
        patterns = _in_position(patterns, frequency, positions)
    frames = [pattern.frame for pattern in patterns[0]]
    if any(len(f) != len(frames[0]) or not np.allclose(f, frames[0], atol=1e-6) for f in frames):
        cause = "the patterns differ in origin or axes, which falsifies their combination"
        remedy = "Export them on the same axes, and give their origins as positions in [antenna]"
        warnings.append(Notice("pattern-frames", cause, remedy))
    return frequency, patterns


def _in_position(
    patterns: list[list[Pattern]], frequency: FloatArray, positions: list[list[float]]
) -> list[list[Pattern]]:
    apart = max(math.dist(a, b) for a in positions for b in positions)
    wavelengths, step = apart * frequency[-1] / SPEED_OF_LIGHT, patterns[0][0].grid.step
    if (phase_step := 2 * np.pi * wavelengths * np.radians(step)) > _WIDEST_PHASE_STEP:
        raise InputError(
            f"the positions are up to {format_quantity(apart, 'm')} or {wavelengths:.3g} "
            f"wavelengths apart, too far for patterns in steps of {step:g} deg; check their units, "
            f"or export in steps of {step * _WIDEST_PHASE_STEP / phase_step:.2g} deg or less"
        )
    return [
        [pattern.moved(position, hertz) for pattern, position in zip(row, positions, strict=True)]
        for row, hertz in zip(patterns, frequency, strict=True)
    ]


def _near(patterns: dict[float, Pattern], hertz: float) -> float | None:
    return next((f for f in patterns if abs(f - hertz) <= _SAME_FREQUENCY * hertz), None)


def _port_patterns(entries: _Files, warnings: list[Notice]) -> dict[float, Pattern]:
    found: dict[float, Pattern] = {}
    for path, given in entries:
        patterns, notices = read_patterns(path)
        warnings += notices
        for pattern in patterns:
            with naming(path):
                pattern.require_sphere("efficiency or correlation")
                hertz = pattern.frequency or given
                if hertz is None or hertz <= 0:
                    raise InputError(
                        f'the file names no frequency; list it as {{ "2.4GHz" = "{path.name}" }}'
                    )
                if given and abs(hertz - given) > _SAME_FREQUENCY * given:
                    raise InputError(f"it is at {format_quantity(hertz, 'Hz', 6)}, not as listed")
                if _near(found, hertz):
                    raise InputError(
                        f"this port has two patterns at {format_quantity(hertz, 'Hz', 6)}; "
                        "keep one, or use the key nec for NEC output of several ports"
                    )
            found[hertz] = pattern
    return found


def _levels(
    patterns: list[list[Pattern]],
    s: ComplexArray,
    waves: ComplexArray,
    excitation: str,
    power: float,
    warnings: list[Notice],
) -> FloatArray:
    """How many times the power of the nominal `waves` lay behind each pattern: (points, ports).

    power: the incident watts behind patterns whose files state none; 0 if it was not given.
    """
    accepted = (np.abs(waves) ** 2 - np.abs(s @ waves) ** 2).sum(axis=1)
    levels = np.ones(accepted.shape)
    for (point, port), nominal in np.ndenumerate(accepted):
        pattern = patterns[point][port]
        if pattern.incident and excitation == "wave":
            levels[point, port] = pattern.incident
        elif pattern.accepted or pattern.relative:
            if nominal <= 0:
                raise InputError(f"port {port + 1} accepts no power by the sweep; check its file")
            levels[point, port] = (pattern.accepted or pattern.integrated_power()) / nominal
            if not pattern.accepted:
                cause = "a pattern gives no absolute level, so the antenna is taken as lossless"
                warnings.append(Notice("pattern-level", cause, "Export realised gain or the field"))
        elif excitation == "wave":
            levels[point, port] = power or 1.0
            if not power:
                cause = "a pattern's file states no power, so 1 W incident is assumed, as in HFSS"
                remedy = 'To say so, or otherwise (CST uses 0.5 W), put power = "1W" in [antenna]'
                warnings.append(Notice("pattern-power", cause, remedy))
    return levels
