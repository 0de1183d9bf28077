"""The [antenna] table of a design: a port matrix and patterns, joined into one Multiport."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lab.formats.patterns.nec import is_nec, read_nec_antenna
from lab.formats.patterns.reading import pattern_warnings, read_pattern_text, read_patterns
from lab.formats.sweeps.reading import read_sweep
from lab.formats.text import naming
from lab.formats.toml import Table, as_texts
from models.antenna.multiport import EXCITATIONS, Multiport, embed, waves_of
from models.antenna.pattern import Pattern
from models.arrays import ComplexArray, FloatArray, IntArray
from models.errors import InputError
from models.matching.load import Bands, band_grid, interpolated, require_cover, within
from models.quantities import format_band, format_quantity, parse_quantity
from models.sweep import Sweep

ANTENNA_KEYS = ("sweep", "patterns", "excitation", "power", "nec")
_SAME_FREQUENCY = 1e-5


@dataclass(frozen=True)
class AntennaFiles:
    """A sweep, perhaps with patterns; or the output of NEC, which holds both.

    patterns: for each port, its files, each with the frequency it stands for if it names none.
    power: the incident watts behind patterns whose files state none.
    """

    path: Path
    is_nec: bool = False
    patterns: tuple[tuple[tuple[Path, float | None], ...], ...] = ()
    excitation: str = "wave"
    power: float | None = None


def antenna_files(table: Table, folder: Path) -> AntennaFiles:
    if "nec" in table:
        if len(table.values) > 1:
            raise InputError("NEC output holds all that is needed; keep only nec in [antenna]")
        return AntennaFiles(folder / table.text("nec"), is_nec=True)
    ports = []
    if "patterns" in table:
        with table.at("patterns") as entries:
            ports = [
                _files(e, folder) for e in (entries if isinstance(entries, list) else [entries])
            ]
    return AntennaFiles(
        folder / table.text("sweep"),
        patterns=tuple(ports),
        excitation=table.text("excitation", EXCITATIONS) if "excitation" in table else "wave",
        power=table.number("power", 0, "W", least=1e-30) if "power" in table else None,
    )


def _files(entry: object, folder: Path) -> tuple[tuple[Path, float | None], ...]:
    if isinstance(entry, dict) and entry:
        names = as_texts(list(entry.values()))
        pairs = zip(names, entry, strict=True)
        return tuple((folder / name, parse_quantity(hertz, "Hz")) for name, hertz in pairs)
    return tuple((folder / name, None) for name in as_texts(entry))


def read_antenna(files: AntennaFiles, bands: Bands) -> tuple[Multiport, list[str]]:
    """The antenna within the bands, or wherever it is known if there are none; and warnings.

    With patterns it is known at their frequencies alone.
    """
    if files.is_nec:
        text = read_pattern_text(files.path)
        with naming(files.path):
            if not is_nec(text):
                raise InputError("this is not what NEC prints; name the output, not the deck")
            antenna, patterns = read_nec_antenna(text)
        points = _in_bands(antenna.frequency, bands)
        return antenna.at(points), pattern_warnings(files.path, patterns)
    file = read_sweep(files.path)
    if not files.patterns:
        return bare_antenna(file.sweep, bands), list(file.warnings)
    antenna, warnings = _with_patterns(file.sweep, files, bands)
    return antenna, [*file.warnings, *warnings]


def bare_antenna(sweep: Sweep, bands: Bands) -> Multiport:
    """Without patterns: at the points of the sweep and the edges of the bands."""
    sweep.require_phase("a network on its ports")
    frequency = band_grid(sweep, bands) if bands else sweep.frequency
    if frequency[-1] <= 0:
        raise InputError("the sweep has no point above 0 Hz")
    frequency = frequency[frequency > 0]
    return Multiport(frequency, interpolated(sweep, frequency), sweep.z0)


def _in_bands(frequency: FloatArray, bands: Bands) -> IntArray:
    for band in bands:
        if not len(within(frequency, [band])):
            listed = ", ".join(format_quantity(hertz, "Hz", 6) for hertz in frequency[:8])
            raise InputError(
                f"no pattern lies from {format_band(band)}; they are at {listed}"
                f"{' and more' * (len(frequency) > 8)}"
            )
    return within(frequency, bands) if bands else np.arange(len(frequency))


def _with_patterns(sweep: Sweep, files: AntennaFiles, bands: Bands) -> tuple[Multiport, list[str]]:
    sweep.require_phase("a network on its ports")
    if len(files.patterns) != sweep.ports:
        raise InputError(
            f"{files.path} has {sweep.ports} ports, but patterns has {len(files.patterns)} "
            "entries; give one for each port, in order"
        )
    warnings: list[str] = []
    ports = [_port_patterns(entries, warnings) for entries in files.patterns]
    shared = [f for f in sorted(ports[0]) if all(_near(port, f) is not None for port in ports)]
    if not shared:
        raise InputError("the patterns of the ports have no frequency in common; export them again")
    if any(len(port) > len(shared) for port in ports):
        warnings.append("frequencies at which not every port has a pattern were left out")
    frequency = np.array(shared)[_in_bands(np.array(shared), bands)]
    require_cover(sweep.band, [(frequency[0], frequency[-1])], "the sweep")
    s = interpolated(sweep, frequency)
    patterns = [[port[_near(port, hertz) or hertz] for port in ports] for hertz in frequency]
    frames = [pattern.frame for pattern in patterns[0]]
    if any(len(f) != len(frames[0]) or not np.allclose(f, frames[0], atol=1e-6) for f in frames):
        warnings.append("the patterns differ in origin or axes, which falsifies their combination")
    waves = waves_of(files.excitation, s, sweep.z0)
    waves *= np.sqrt(_levels(patterns, s, waves, files, warnings))[:, None, :]
    return embed(frequency, s, sweep.z0, patterns, waves), list(dict.fromkeys(warnings))


def _near(patterns: dict[float, Pattern], hertz: float) -> float | None:
    return next((f for f in patterns if abs(f - hertz) <= _SAME_FREQUENCY * hertz), None)


def _port_patterns(
    entries: Sequence[tuple[Path, float | None]], warnings: list[str]
) -> dict[float, Pattern]:
    found: dict[float, Pattern] = {}
    for path, given in entries:
        file = read_patterns(path)
        warnings += file.warnings
        for pattern in file.patterns:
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
    files: AntennaFiles,
    warnings: list[str],
) -> FloatArray:
    """How many times the power of the nominal `waves` lay behind each pattern: (points, ports)."""
    accepted = (np.abs(waves) ** 2 - np.abs(s @ waves) ** 2).sum(axis=1)
    levels = np.ones(accepted.shape)
    for (point, port), nominal in np.ndenumerate(accepted):
        pattern = patterns[point][port]
        if pattern.incident and files.excitation == "wave":
            levels[point, port] = pattern.incident
        elif pattern.accepted or pattern.relative:
            if nominal <= 0:
                raise InputError(f"port {port + 1} accepts no power by the sweep; check its file")
            levels[point, port] = (pattern.accepted or pattern.integrated_power()) / nominal
            if not pattern.accepted:
                warnings.append(
                    "a pattern gives no absolute level, so the antenna is taken as lossless; "
                    "export realised gain or the field"
                )
        elif files.excitation == "wave":
            levels[point, port] = files.power or 1.0
            if files.power is None:
                warnings.append(
                    "a pattern's file states no power, so 1 W incident is assumed, as in HFSS; "
                    'to say so, or otherwise (CST uses 0.5 W), put power = "1W" in [antenna]'
                )
    return levels
