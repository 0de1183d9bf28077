"""A comparison as tables of text, for the terminal and the report alike."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median

from lab.study.comparison import Comparison, Figures
from lab.study.display import Unit, unit_for
from lab.study.selection import listing
from models.antenna.bands import Band
from models.antenna.coverage import Coverage
from models.quantities import format_quantity


@dataclass(frozen=True)
class TitledTable:
    title: str
    headers: list[str]
    rows: list[list[str]]


def band_tables(comparison: Comparison, *, narrow: bool = False) -> list[TitledTable]:
    """One a band. An edge that the sweep cuts off is marked with < or >.

    narrow: for 80 columns, with short headings and both edges in one column.
    """
    extent = ["Edges", "Width"] if narrow else ["From", "To", "Bandwidth"]
    loss = "RL" if narrow else "Return loss"
    headers = ["Device", "Resonance", "Change", loss, "Change", *extent, "Change"]
    tables = []
    for number, entries in comparison.by_band().items():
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
        near = format_quantity(centre, "Hz", 3)
        tables.append(
            TitledTable(
                f"Band {number}, near {near} ({unit.name}; return loss in dB)", headers, rows
            )
        )
    return tables


def _cells(figures: Figures, unit: Unit, decimals: int, narrow: bool, baseline: bool) -> list[str]:
    def hertz(value: float | None, sign: str = "", places: int = decimals) -> str:
        return "-" if value is None else f"{value / unit.scale:{sign}z.{places}f}"

    band, (shift, gain, widening) = figures.feature, figures.changes.values()
    changes = [hertz(shift, "+"), "-" if gain is None else f"{gain:+z.2f}", hertz(widening, "+")]
    changes = [""] * 3 if baseline else changes
    edges, width = ["-"] * (2 - narrow), "0"
    if isinstance(band, Band):
        low = "<" * band.low_cut_off + hertz(band.low, places=decimals - narrow)
        high = ">" * band.high_cut_off + hertz(band.high, places=decimals - narrow)
        edges = [f"{low}:{high}"] if narrow else [low, high]
        width = ">" * band.cut_off + hertz(band.bandwidth)
    loss = ">" * band.depth_is_bound + f"{band.return_loss_db:.2f}"
    resonance = hertz(band.resonance) if band.resonant else f"({hertz(band.resonance)})"
    return [resonance, changes[0], loss, changes[1], *edges, width, changes[2]]


def coverage_table(entries: Iterable[tuple[str, Coverage]]) -> TitledTable:
    """From pairs of a device's label and its coverage of one band; sorted by band."""
    pairs = sorted(entries, key=lambda pair: pair[1].band)
    rows = [
        [
            each.name,
            label,
            "-" if each.worst_vswr is None else f"{each.worst_vswr:.2f}",
            f"{int(100 * each.fraction)} %",
            {True: "yes", False: "no", None: "not swept"}[each.covered],
        ]
        for label, each in pairs
    ]
    return TitledTable("Coverage", ["Band", "Device", "Worst VSWR", "Share", "Covered"], rows)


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
