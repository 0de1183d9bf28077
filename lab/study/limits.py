"""A limits file, and one sweep held against it. `lot`, `measure` and `session` all judge so."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from lab.files import PathLike
from lab.formats.text import naming, read_text
from lab.formats.toml import Section, parse_toml
from models.antenna.bands import Dip, coverage
from models.documents import Documented
from models.errors import InputError
from models.families.dips import clear_dips
from models.quantities import format_band, format_quantity, named_bands, parse_band, parse_vswr
from models.sweep import Sweep, format_swept

_NEAR = 1.2  # a dip that is further from a band than this ratio belongs to another


@dataclass(frozen=True)
class Limit:
    """vswr: the most that is allowed anywhere in `band`. resonance: where its dip must lie."""

    name: str
    band: tuple[float, float]
    vswr: float | None = None
    resonance: tuple[float, float] | None = None


@dataclass(frozen=True)
class BandReading(Documented):
    """One sweep in one band. A figure is None if it has no dip there, or was not swept there.

    reasons: why it fails; none if it passes.
    """

    resonance: float | None
    return_loss_db: float | None
    worst_vswr: float | None
    reasons: tuple[str, ...] = ()


def read_limits(path: PathLike | None) -> tuple[Limit, ...]:
    """None without a file. Errors name the file, the band and the key."""
    if path is None:
        return ()
    text = read_text(path)
    with naming(path):
        top = Section(parse_toml(text), "the top level", ["band"])
        if not (tables := top.tables("band", ["range", "vswr", "resonance"])):
            raise InputError('it has no band; write [[band]] and under it range = "880-960MHz"')
        return tuple(map(_limit, tables))


def _limit(table: Section) -> Limit:
    vswr = resonance = None
    text = table.text("range")
    with table.at("range"):
        ((name, band),) = named_bands(text).items()
        if band[1] < 1e6 and "k" not in text.lower():
            raise InputError(f'{text!r} is {format_band(band)}; give its unit, as in "880-960MHz"')
    if "vswr" in table:
        with table.at("vswr") as value:
            vswr = parse_vswr(value)
    if "resonance" in table:
        text = table.text("resonance")
        with table.at("resonance"):
            resonance = parse_band(text)
            if resonance[0] > _NEAR * band[1] or band[0] > _NEAR * resonance[1]:
                raise InputError(f"{format_band(resonance)} is far from {name}; check both units")
    return Limit(name, band, vswr, resonance)


def dip_for(limit: Limit, dips: Sequence[Dip]) -> Dip | None:
    """The deepest within the limits, or else the nearest.

    One that takes in under half the power of a neighbour is ripple, and must not pass a unit.
    """
    low, high = limit.resonance or limit.band
    near = [dip for dip in dips if low / _NEAR <= dip.resonance <= high * _NEAR]
    taken = {dip: 1 - 10 ** (-dip.return_loss_db / 10) for dip in near}
    return min(
        (dip for dip in near if 2 * taken[dip] >= max(taken.values())),
        key=lambda dip: (max(low - dip.resonance, dip.resonance - high, 0), -taken[dip]),
        default=None,
    )


def judge(sweep: Sweep, limit: Limit, dips: Sequence[Dip] | None = None) -> BandReading:
    """Of the first port. A band with no VSWR to meet must at least have a dip near it.

    dips: in place of a search for them.
    """
    dip, reasons = dip_for(limit, clear_dips(sweep) if dips is None else dips), []
    found = coverage(sweep, limit.name, limit.band, limit.vswr or 2)
    worst = found.worst_vswr if found.swept > 1 - 1e-9 else None
    if worst is None:
        reasons.append(f"{limit.name} is not all within the sweep, {format_swept(sweep)}")
    elif limit.vswr and worst > limit.vswr:
        shown = f"{math.ceil(100 * worst) / 100:.2f}" if worst < 100 else "over 100"
        reasons.append(f"VSWR {shown} in {limit.name} (limit {limit.vswr:.3g})")
    if dip is None:
        if limit.resonance or not limit.vswr:
            reasons.append(f"no resonance near {limit.name}")
        return BandReading(None, None, worst, tuple(reasons))
    if limit.resonance and not limit.resonance[0] <= dip.resonance <= limit.resonance[1]:
        above = dip.resonance > limit.resonance[1]
        miss = format_quantity(abs(dip.resonance - limit.resonance[above]), "Hz", 2)
        where = format_quantity(dip.resonance, "Hz", 5)
        reasons.append(f"resonance {where}, {miss} {'over' if above else 'under'} its limit")
    return BandReading(dip.resonance, dip.return_loss_db, worst, tuple(reasons))
