"""A model against its data in an engineer's terms: each band's resonance, depth and width."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from models.antenna.bands import DEFAULT_VSWR, VSWR_AT_10_DB, Band, find_bands, find_dips
from models.antenna.figures import band_at
from models.antenna.smoothing import smoothed
from models.antenna.tracking import counterparts, deepest
from models.documents import Documented
from models.model import Model
from models.notices import Notice
from models.quantities import format_quantity
from models.sweep import Sweep

# A model is visibly off where |S11| differs by VISIBLE, and one figure by its own limit too.
VISIBLE = 0.02  # about what two good calibrations differ by
_DEPTH_DB = 3.0
_WIDTH = 0.25  # of the bandwidth
_SHIFT = 0.15  # of the bandwidth
_MOST_CAVEATS = 3


@dataclass(frozen=True)
class BandError(Documented):
    """One band of the data beside the model's, in hertz and decibels. A missing band has width 0.

    resonance_error: the model's dip less the band's deepest; None if the model lacks that dip.
    model_return_loss_db: at that dip, or else at the data's resonance.
    bandwidth, model_bandwidth: within `vswr`.
    caveat: a sentence if the model is visibly off there, else "".
    """

    port: int
    resonance: float
    resonance_error: float | None
    return_loss_db: float
    model_return_loss_db: float
    bandwidth_10db: float
    model_bandwidth_10db: float
    bandwidth: float
    model_bandwidth: float
    vswr: float
    caveat: str = ""


def band_errors(sweep: Sweep, model: Model) -> tuple[BandError, ...]:
    """By port and frequency. `sweep` is what the model stands for, without its bad samples."""
    data = sweep.renormalised(model.z0).within(model.band)
    modelled = model.to_sweep(data.frequency)
    return tuple(error for k in range(data.ports) for error in _at_port(data, modelled, k + 1))


def _at_port(data: Sweep, model: Sweep, port: int) -> Iterator[BandError]:
    bands = find_bands(data, port=port)
    if not bands:
        return
    frequency, dips = data.frequency, find_dips(data, port)
    like = dict(zip(dips, counterparts(dips, find_dips(model, port)), strict=True))
    inner, model_inner = (find_bands(one, VSWR_AT_10_DB, port) for one in (data, model))
    model_bands, size = find_bands(model, port=port), np.abs(model.reflection(port).s11)
    measured, noise = smoothed(data, port)
    for band in bands:
        dip = like[deepest(band)]
        if dip and not (band.resonant and band.low <= dip.resonance <= band.high):
            dip = None
        there = -20 * float(np.log10(max(np.interp(band.resonance, frequency, size), 1e-6)))
        centre = dip.resonance if dip else band.resonance
        error = BandError(
            port,
            band.resonance,
            dip.resonance - band.resonance if dip else None,
            band.return_loss_db,
            dip.return_loss_db if dip else there,
            _width(band_at(inner, band.resonance)),
            _width(band_at(model_inner, centre)),
            band.bandwidth,
            _width(band_at(model_bands, centre)),
            DEFAULT_VSWR,
        )
        inside = (frequency >= band.low) & (frequency <= band.high)
        visible = np.abs(size - measured)[inside].max(initial=0) > VISIBLE + 3 * noise
        if visible and (faults := list(_faults(error, there))):
            where = format_quantity(band.resonance, "Hz")
            where += f" at port {port}" if data.ports > 1 else ""
            error = replace(error, caveat=f"the model is off near {where}: {'; '.join(faults)}")
        yield error


def _width(band: Band | None) -> float:
    return band.bandwidth if band else 0.0


def _apart(one_db: float, other_db: float) -> bool:
    return bool(abs(10 ** (-one_db / 20) - 10 ** (-other_db / 20)) > VISIBLE)


def _faults(error: BandError, at_resonance: float) -> Iterator[str]:
    """`at_resonance` is the model's return loss at the data's resonance."""

    def hertz(value: float) -> str:
        return format_quantity(value, "Hz", 3) if value else "none"

    data, model = error.return_loss_db, error.model_return_loss_db
    if _apart(data, model) and abs(data - model) > _DEPTH_DB:
        yield f"its return loss is {model:.1f} dB where the data have {data:.1f} dB"
    shift, width = error.resonance_error or 0.0, error.bandwidth_10db or error.bandwidth
    # The lowest point of a flat dip can lie anywhere, and then the model matches at both.
    if abs(shift) > _SHIFT * width and _apart(at_resonance, model):
        yield f"its resonance is {hertz(abs(shift))} too {'high' if shift > 0 else 'low'}"
    for limit, of_data, of_model in (
        ("-10 dB", error.bandwidth_10db, error.model_bandwidth_10db),
        (f"VSWR {error.vswr:.3g}", error.bandwidth, error.model_bandwidth),
    ):
        if of_data and not of_model:
            yield f"it has no {limit} band where the data have one of {hertz(of_data)}"
        elif abs(of_model - of_data) > _WIDTH * of_data:
            yield f"its {limit} bandwidth is {hertz(of_model)} where the data have {hertz(of_data)}"


def caveats(errors: Iterable[BandError]) -> list[Notice]:
    """Those of the first few bands, and how many more have one."""
    found = [each.caveat for each in errors if each.caveat]
    if len(found) > _MOST_CAVEATS + 1:
        found[_MOST_CAVEATS:] = [f"the model is off in {len(found) - _MOST_CAVEATS} more bands"]
    return [Notice("band-off", cause) for cause in found]
