"""Each sweep's band figures as rows, so that `list` and SQL need not read its arrays."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, insert, select

from db.tables.sweeps import BandRow, SweepRow

if TYPE_CHECKING:
    from models.sweep import Sweep


def band_rows(sweep_id: int, sweep: Sweep) -> list[dict[str, Any]]:
    """Data that defeat the arithmetic get no rows: a sweep is never lost for its figures' sake."""
    import numpy as np

    rows = []
    for port in range(1, sweep.ports + 1):
        with suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
            if sweep.ports == 1 or sweep.s[:, port - 1, port - 1].any():  # else it was not measured
                rows += [{"sweep_id": sweep_id, "port": port, **r} for r in _rows(sweep, port)]
    return rows


def _rows(sweep: Sweep, port: int) -> list[dict[str, Any]]:
    from models.antenna.bands import VSWR_AT_10_DB, Band, Dip, best_match, find_bands
    from models.screening import screen

    good = screen(sweep.reflection(port)).sweep
    inner = find_bands(good, VSWR_AT_10_DB)
    bands: Sequence[Band | Dip] = find_bands(good) or [best_match(good)]
    return [
        {
            "band": number,
            "resonance": band.resonance if band.resonant else None,
            "return_loss_db": band.return_loss_db,
            "low": band.low if isinstance(band, Band) else None,
            "high": band.high if isinstance(band, Band) else None,
            "cut_off": isinstance(band, Band) and band.cut_off,
            "bandwidth_10db": sum(b.bandwidth for b in inner if b.low <= band.resonance <= b.high),
        }
        for number, band in enumerate(bands, 1)
        if abs(band.return_loss_db) < 1e3
    ]


def fill_bands(connection: Connection) -> None:
    """For the sweeps that an earlier release stored. A damaged one gets none."""
    from db.arrays import STORED_DATA, is_intact, unpack_sweep

    lacking = select(SweepRow.id).where(SweepRow.id.not_in(select(BandRow.sweep_id)))
    for key in connection.scalars(lacking).all():
        row = connection.execute(STORED_DATA, {"key": key, "raw": False}).first()
        if row and is_intact(*row) and (bands := band_rows(key, unpack_sweep(*row[1:]))):
            connection.execute(insert(BandRow), bands)
