"""A comparison as tables of text, for the terminal and the report alike."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from statistics import median

from lab.study.comparison import Compared, Comparison, Figures
from lab.study.display import Unit, unit_for
from models.antenna.bands import Band, Coverage
from models.antenna.tracking import Feature
from models.quantities import format_figure, format_quantity, listing
from models.table import Table

_MARKS = {
    "[<>]": "< or > is a bound: the sweep ends there, or is too coarse for the dip.",
    r"\(": "( ) is no resonance: the trace is flat, or still falling where the sweep ends.",
    "^0$": "A bandwidth of 0 is a dip that misses the VSWR.",
}


def band_tables(comparison: Comparison, *, narrow: bool = False) -> list[Table]:
    """One for each band, or for each dip of a band that holds several.

    narrow: for 80 columns, with short headings and both edges in one column.
    """
    extent = ["Edges", "Width"] if narrow else ["From", "To", "Bandwidth"]
    loss = "RL" if narrow else "Return loss"
    headers = ["Device", "Resonance", "Change", loss, "Change", *extent, "Change"]
    tables = []
    for (band, dip), entries in sorted(_by_dip(comparison).items()):
        name = f"Band {band}, dip {dip}" if dip else f"Band {band}"
        features = [figures.feature for _, figures in entries]
        centre = median(feature.resonance for feature in features)
        widths = [f.bandwidth for f in features if isinstance(f, Band) and f.bandwidth]
        unit = unit_for([centre], "Hz")
        # Enough decimals for three digits of the bandwidth, and one at least.
        decimals = max(1, 2 - math.floor(math.log10(median(widths or [centre or 1]) / unit.scale)))
        rows = [
            [device.label, *_cells(figures, unit, decimals, narrow, device is comparison.baseline)]
            for device, figures in entries
        ]
        title = f"{name}, near {format_quantity(centre, 'Hz', 3)} ({unit.name}; return loss in dB)"
        cells = [cell for row in rows for cell in row[1:]]
        note = " ".join(v for mark, v in _MARKS.items() if any(map(re.compile(mark).search, cells)))
        tables.append(Table(headers, rows, title, note=note))
    return tables


def _by_dip(comparison: Comparison) -> dict[tuple[int, int], list[tuple[Compared, Figures]]]:
    found = defaultdict(list)
    for device in comparison.devices:
        for figures in device.bands:
            for each in figures.dips or [replace(figures, number=0)]:
                found[figures.number, each.number].append((device, each))
    return found


def _cells(figures: Figures, unit: Unit, decimals: int, narrow: bool, baseline: bool) -> list[str]:
    def hertz(value: float, places: int = decimals) -> str:
        return f"{value / unit.scale:z.{places}f}"

    def shown(feature: Feature) -> list[str]:
        width = feature.bandwidth if isinstance(feature, Band) else 0.0
        return [hertz(feature.resonance), f"{feature.return_loss_db:.2f}", hertz(width)]

    # A change is the difference of the numbers that the reader sees.
    band = figures.feature
    pairs = zip(shown(band), shown(figures.baseline or band), figures.changes.values(), strict=True)
    changes = [
        "" if baseline else "-" if change is None else f"{Decimal(own) - Decimal(base):+f}"
        for own, base, change in pairs
    ]
    edges, width = ["-"] if narrow else ["-", "-"], "0"
    if isinstance(band, Band):
        places = decimals - 1 if narrow else decimals
        low = ("<" if band.low_cut_off else "") + hertz(band.low, places)
        high = (">" if band.high_cut_off else "") + hertz(band.high, places)
        edges = [f"{low}:{high}"] if narrow else [low, high]
        width = (">" if band.cut_off else "") + hertz(band.bandwidth)
    loss = (">" if band.depth_is_bound else "") + f"{band.return_loss_db:.2f}"
    resonance = hertz(band.resonance) if band.resonant else f"({hertz(band.resonance)})"
    return [resonance, changes[0], loss, changes[1], *edges, width, changes[2]]


def coverage_table(entries: Iterable[tuple[str, Coverage]]) -> Table:
    """From pairs of a device's label and its coverage of one band; sorted by band."""
    rows = []
    for label, each in sorted(entries, key=lambda pair: pair[1].band):
        worst = format_figure(each.worst_vswr)
        covered = {True: "yes", False: "no", None: "not swept"}[each.covered]
        rows.append([each.name, label, worst, f"{int(100 * each.fraction)} %", covered])
    return Table(["Band", "Device", "Worst VSWR", "Share", "Covered"], rows, "Coverage", 2)


def verdict(comparison: Comparison) -> str:
    """PASS, or FAIL with what fails first."""
    limit = f"at VSWR <= {comparison.vswr:.3g}"
    failed = [(d.label, c) for d in comparison.devices for c in d.coverage if not c.covered]
    if not failed:
        return f"PASS: every band is covered {limit}."
    faults = (
        f"{label} misses {each.name} (VSWR {each.worst_vswr:.3g})"
        if each.covered is False
        else f"{label} is not swept over all of {each.name}"
        for label, each in failed
    )
    return f"FAIL {limit}: {listing(faults)}."
