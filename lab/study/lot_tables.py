"""A lot in sentences and tables, for the terminal and the page alike."""

import math
from collections.abc import Sequence

from lab.study.display import unit_for
from lab.study.judged_lot import JudgedLot, LotUnit, Scatter
from lab.study.selection import listing
from models.conditions import format_conditions
from models.quantities import format_count
from models.table import Table


def lot_summary(lot: JudgedLot) -> str:
    passed, count = sum(unit.passed for unit in lot.units), len(lot.units)
    text = f"Yield {_percent(lot.yield_)}: {passed} of {format_count(count, 'unit')} passed."
    if not lot.limited:
        text = (
            f"With no limits, a unit need only resonate near the rest: {passed} of {count} passed."
        )
    elif lot.first_pass_yield is not None and any(u.passed != u.passed_first for u in lot.units):
        text += f" At the first test it was {_percent(lot.first_pass_yield)}."
    if odd := sum(unit.passed and unit.outlier for unit in lot.units):
        text += f" Of those that passed, {odd} {'is' if odd == 1 else 'are'} unlike the rest."
    return text + (f" Swept at {stated}." if (stated := lot_conditions(lot.units)) else "")


def lot_conditions(units: Sequence[LotUnit]) -> str:
    """Empty if none of them states any."""
    texts = [format_conditions(unit.conditions) for unit in units]
    return listing(text or "no stated condition" for text in texts) if any(texts) else ""


def _percent(share: float) -> str:
    """Never 100 % unless it is."""
    return f"{min(100 * share, 99.9) if share < 1 else 100:.1f} %"


def unit_tables(lot: JudgedLot) -> list[Table]:
    """The failed units, and those that passed but stand out; no table that would be empty."""
    groups = {
        "Failed": [unit for unit in lot.units if not unit.passed],
        "Passed, but unlike the rest": [unit for unit in lot.units if unit.passed and unit.outlier],
    }
    return [
        Table(["Unit", "Why"], [[u.name, "; ".join(u.reasons)] for u in units], title, 2)
        for title, units in groups.items()
        if units
    ]


def scatter_table(lot: JudgedLot) -> Table:
    rows = []
    for band in lot.bands:
        limit, unit = band.limit, unit_for(band.limit.band, "Hz")
        window = " to ".join(f"{edge / unit.scale:g}" for edge in limit.resonance or ())
        most = f"{limit.vswr:.3g}" if limit.vswr else ""
        rows += [
            [limit.name, unit.heading("resonance"), *_cells(band.resonance, unit.scale, window)],
            ["", "worst VSWR", *_cells(band.worst_vswr, 1, most)],
        ]
    odd = sum(unit.outlier and not unit.passed for unit in lot.units)
    title = f"Spread, without {format_count(odd, 'failed unit')} unlike the rest"
    title = title if odd else "Spread"
    headers = ["Band", "Figure", "Units", "Mean", "Std dev", "Limit", "Cpk", "Cpk of all"]
    columns = (8 if odd else 7) if lot.limited else 5
    return Table(headers[:columns], [row[:columns] for row in rows], title, left=2)


def _cells(scatter: Scatter, scale: float, limit: str) -> list[str]:
    """The mean goes to the second digit of the standard deviation."""
    places = min(max(1 - math.floor(math.log10((scatter.std or scale / 10) / scale)), 0), 5)
    mean, std = (
        "-" if x is None else f"{x / scale:.{places}f}" for x in (scatter.mean, scatter.std)
    )
    cpks = ("-" if cpk is None else f"{cpk:.2f}" for cpk in (scatter.cpk, scatter.cpk_all))
    return [str(scatter.units), mean, std, limit or "-", *cpks]
