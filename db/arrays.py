"""A sweep's arrays in the database: exact bytes with a checksum, and the bands as rows."""

import hashlib
import struct
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from sqlalchemy import Connection, bindparam, func, insert, select, update

from db.tables.base import now
from db.tables.sweeps import BandRow, DeviceRow, SweepDataRow, SweepRow
from models.antenna.bands import VSWR_AT_10_DB, Band, Dip, best_match, find_bands
from models.screening import screen
from models.sweep import Sweep

_SET_ASIDE = "damaged"  # in place of the digest, so that importing the file again stores it anew
# The checksum, and then the arguments of `_digest`.
_STORED = (
    select(func.coalesce(SweepDataRow.digest, SweepRow.digest), SweepDataRow.ports, SweepDataRow.z0)
    .add_columns(SweepDataRow.frequency, SweepDataRow.s, SweepRow.has_phase)
    .join_from(SweepRow, SweepDataRow)
    .where(SweepRow.id == bindparam("key"), SweepDataRow.raw == bindparam("raw"))
)


class ChecksumError(Exception):
    """The data are not those that were stored."""


def pack_sweep(sweep: Sweep) -> dict[str, Any]:
    """The columns `ports`, `z0`, `frequency` and `s`, alike on every machine."""
    return {
        "ports": sweep.ports,
        "z0": sweep.z0,
        "frequency": sweep.frequency.astype("<f8").tobytes(),
        "s": sweep.s.astype("<c16").tobytes(),
    }


def checksum(sweep: Sweep, has_phase: bool) -> str:
    """SHA-256 of the packed sweep: it finds a second copy, and shows damage."""
    return _digest(**pack_sweep(sweep), has_phase=has_phase)


def _digest(ports: int, z0: float, frequency: bytes, s: bytes, has_phase: bool) -> str:
    return hashlib.sha256(struct.pack("<Id?", ports, z0, has_phase) + frequency + s).hexdigest()


def stored_sweep(connection: Connection, sweep_id: int, raw: bool = False) -> Sweep | None:
    """The sweep or its `raw` data, which must pass their checksum; None if there are none."""
    if (row := connection.execute(_STORED, {"key": sweep_id, "raw": raw}).first()) is None:
        return None
    digest, ports, z0, frequency, s, has_phase = row
    with suppress(TypeError, struct.error):  # a column has changed its type
        if _digest(ports, z0, frequency, s, has_phase) == digest:
            matrices = np.frombuffer(s, "<c16").reshape(-1, ports, ports)
            return Sweep(np.frombuffer(frequency, "<f8"), matrices, z0, has_phase)
    raise ChecksumError


def damaged_sweeps(connection: Connection) -> dict[int, str]:
    """The device's name by the sweep's number, but for those that were set aside before."""
    query = select(SweepRow.id, DeviceRow.name).join_from(SweepRow, DeviceRow)
    sweeps = connection.execute(query.where(SweepRow.digest != _SET_ASIDE).order_by(SweepRow.id))
    damaged = {}
    for key, dut in sweeps.all():
        with suppress(ChecksumError):
            stored_sweep(connection, key, raw=True)  # most sweeps have none
            if stored_sweep(connection, key) is not None:
                continue
        damaged[key] = dut
    return damaged


def set_aside(connection: Connection, sweep_id: int) -> None:
    """Withdraw a damaged sweep. Its bytes, record and fits stay, but it can never be loaded."""
    reason = "its data are damaged; import its file again"
    values = {"digest": _SET_ASIDE, "status": "withdrawn", "withdrawn_at": now(), "reason": reason}
    connection.execute(update(SweepRow).where(SweepRow.id == sweep_id), values)


def band_rows(sweep_id: int, sweep: Sweep) -> list[dict[str, Any]]:
    """For `list` and users' SQL, which then need not read the arrays.

    Data that defeat the arithmetic get no rows: a sweep is never lost for its figures' sake.
    """
    rows = []
    for port in range(1, sweep.ports + 1):
        with suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
            if sweep.ports == 1 or sweep.s[:, port - 1, port - 1].any():  # else it was not measured
                rows += [{"sweep_id": sweep_id, "port": port, **r} for r in _bands(sweep, port)]
    return rows


def _bands(sweep: Sweep, port: int) -> list[dict[str, Any]]:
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
    lacking = select(SweepRow.id).where(SweepRow.id.not_in(select(BandRow.sweep_id)))
    for key in connection.scalars(lacking).all():
        with suppress(ChecksumError):
            if (sweep := stored_sweep(connection, key)) and (bands := band_rows(key, sweep)):
                connection.execute(insert(BandRow), bands)
