"""What is read off one port of a sweep: its bands, the impedance at each, and markers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from models.antenna import impedance
from models.antenna.bands import DEFAULT_VSWR, VSWR_AT_10_DB, Band, Dip, best_match, find_bands
from models.antenna.tracking import deepest
from models.documents import attributes
from models.quantities import format_quantity, format_sharp, parse_quantity, parse_vswr, several
from models.sweep import Sweep

Frequencies: TypeAlias = float | str | Iterable[float | str]
HeadingsAndRows: TypeAlias = tuple[list[str], list[list[str]]]


@dataclass(frozen=True)
class PortFigures:
    """bands: within `vswr`, by frequency.

    bands_10db: for each of them, the range around its resonance that has a return loss of 10 dB
        or more; None if it has none.
    resonances: the marker at each band's resonance or, with no band, at the best match.
    markers: at the frequencies that were asked for.
    """

    vswr: float
    bands: tuple[Band, ...]
    bands_10db: tuple[Band | None, ...]
    best_match: Dip
    resonances: tuple[impedance.Marker, ...]
    markers: tuple[impedance.Marker, ...]

    def band_dicts(self) -> list[dict[str, Any]]:
        return [
            {
                **band.to_dict(),
                **_input(at),
                "vswr_limit": self.vswr,
                "bandwidth_10db": inner.bandwidth if inner else 0.0,
                "low_10db": inner and inner.low,
                "high_10db": inner and inner.high,
                "cut_off_10db": bool(inner and inner.cut_off),
            }
            for band, inner, at in zip(self.bands, self.bands_10db, self.resonances, strict=False)
        ]

    def to_dict(self) -> dict[str, Any]:
        best = min(self.resonances, key=lambda at: abs(at.frequency - self.best_match.resonance))
        own = {"bands": self.band_dicts(), "best_match": self.best_match.to_dict() | _input(best)}
        return attributes(self, "vswr", "markers") | own

    def resonance_table(self) -> HeadingsAndRows:
        """A row for each band, or for the best match. Bandwidths name their thresholds."""
        dips: Sequence[Band | Dip] = self.bands or [self.best_match]
        headings, rows = marker_table(self.resonances, dips)
        for row, dip in zip(rows, dips, strict=True):
            row[0] = row[0] if dip.resonant else f"({row[0]})"
        headings[0] = "resonance" if self.bands else "best match"
        if self.bands:
            headings += ["BW -10 dB", f"BW VSWR {self.vswr:.3g}"]
            for row, band, inner in zip(rows, self.bands, self.bands_10db, strict=True):
                row += [format_bandwidth(inner), format_bandwidth(band)]
        return headings, rows

    @property
    def note(self) -> str:
        """What brackets mean in `resonance_table`, if it has any."""
        dips: Sequence[Band | Dip] = self.bands or [self.best_match]
        if all(dip.resonant for dip in dips):
            return ""
        return "( ) is no resonance: the trace is flat, or still falling where the sweep ends."

    def marker_table(self) -> HeadingsAndRows:
        """With the L or C that has each reactance."""
        headings, rows = marker_table(self.markers)
        for row, at in zip(rows, self.markers, strict=True):
            row[0] = format_quantity(at.frequency, "Hz", 9)  # as it was typed
            row[3] = impedance.format_with_equivalent(at.frequency, at.impedance)
        return headings, rows

    def edges(self) -> list[str]:
        """For each threshold that is reached, a line with the edges of its bands."""
        limits = {"-10 dB": self.bands_10db, f"VSWR {self.vswr:.3g}": self.bands}
        return [
            f"{limit}: " + ", ".join(_edges(band) for band in dict.fromkeys(bands) if band)
            for limit, bands in limits.items()
            if any(bands)
        ]


def port_figures(
    sweep: Sweep,
    vswr: float = DEFAULT_VSWR,
    at: Frequencies = (),
    port: int = 1,
    bands: tuple[Band, ...] = (),
) -> PortFigures:
    """Of the sweep as it is given, so leave its bad samples out first.

    bands: its own, if they are to be centred on other dips than their deepest.
    """
    bands = bands or find_bands(sweep, vswr, port)
    best = deepest(*bands) if bands else best_match(sweep, port)
    inner = find_bands(sweep, VSWR_AT_10_DB, port) if bands else ()
    resonances = [band.resonance for band in bands] or [best.resonance]
    return PortFigures(
        parse_vswr(vswr),
        bands,
        tuple(band_at(inner, band.resonance) for band in bands),
        best,
        tuple(impedance.marker(sweep, frequency, port) for frequency in resonances),
        tuple(impedance.marker(sweep, frequency, port) for frequency in as_frequencies(at)),
    )


def as_frequencies(at: Frequencies) -> tuple[float, ...]:
    """One frequency or several, typed or in hertz."""
    return tuple(parse_quantity(frequency, "Hz") for frequency in several(at))


def band_at(bands: Iterable[Band], frequency: float) -> Band | None:
    return next((band for band in bands if band.low <= frequency <= band.high), None)


def format_return_loss(dip: Dip | Band) -> str:
    """Such as `15.1 dB`, or `>38.6 dB` where the dip is deeper than its samples can show."""
    decimals = 1 if abs(dip.return_loss_db) >= 0.95 else 2
    text = f"{dip.return_loss_db:z.{decimals}f} dB"
    return f">{text}" if dip.depth_is_bound else text


def format_bandwidth(band: Band | None) -> str:
    """Marked with > where the sweep cuts the band off."""
    if band is None:
        return "none"
    return (">" if band.cut_off else "") + format_quantity(band.bandwidth, "Hz")


def _edges(band: Band) -> str:
    low, high = (format_sharp(edge, band.bandwidth) for edge in (band.low, band.high))
    return f"{'<' if band.low_cut_off else ''}{low} to {'>' if band.high_cut_off else ''}{high}"


def _input(at: impedance.Marker) -> dict[str, Any]:
    return {"resistance": at.resistance, "reactance": at.reactance, "vswr": at.vswr, "q": at.q}


def marker_table(
    markers: Sequence[impedance.Marker], dips: Sequence[Band | Dip] = ()
) -> HeadingsAndRows:
    """Markers at `dips` take their return loss, and with it their VSWR, from those."""
    dips = dips or [Dip(at.frequency, at.return_loss_db) for at in markers]
    rows = []
    for at, dip in zip(markers, dips, strict=True):
        size = 10 ** (-dip.return_loss_db / 20)
        vswr = (1 + size) / (1 - size) if size < 0.998 else None
        ratio = ">999" if vswr is None else f"{vswr:.2f}" if vswr < 10 else f"{vswr:.0f}"
        width = dip.bandwidth if isinstance(dip, Band) else 0.0
        where, z = format_sharp(at.frequency, width), impedance.format_impedance(at.impedance)
        rows.append([where, format_return_loss(dip), ratio, z, impedance.format_q(at.q)])
    return ["marker", "return loss", "VSWR", "R + jX (ohm)", "Q"], rows
