"""Sweeps as bytes, exactly and in the same form on every machine."""

import hashlib
import struct
from typing import Any

import numpy as np
from sqlalchemy import bindparam, func, select

from db.tables.sweeps import SweepDataRow, SweepRow
from models.sweep import Sweep

# The checksum, and then the arguments of `unpack_sweep`, of the sweep `key` or of its `raw` data.
STORED_DATA = (
    select(func.coalesce(SweepDataRow.digest, SweepRow.digest), SweepDataRow.ports, SweepDataRow.z0)
    .add_columns(SweepDataRow.frequency, SweepDataRow.s, SweepRow.has_phase)
    .join_from(SweepRow, SweepDataRow)
    .where(SweepRow.id == bindparam("key"), SweepDataRow.raw == bindparam("raw"))
)


def pack_sweep(sweep: Sweep) -> dict[str, Any]:
    """The columns `ports`, `z0`, `frequency` and `s`."""
    return {
        "ports": sweep.ports,
        "z0": sweep.z0,
        "frequency": sweep.frequency.astype("<f8").tobytes(),
        "s": sweep.s.astype("<c16").tobytes(),
    }


def unpack_sweep(
    ports: int, z0: float, frequency: bytes, s: bytes, has_phase: bool = True
) -> Sweep:
    matrices = np.frombuffer(s, "<c16").reshape(-1, ports, ports)
    return Sweep(np.frombuffer(frequency, "<f8"), matrices, z0, has_phase)


def checksum(sweep: Sweep, has_phase: bool) -> str:
    """SHA-256 of the packed sweep: it finds a second copy, and shows damage."""
    return _digest(**pack_sweep(sweep), has_phase=has_phase)


def is_intact(digest: str, *packed: Any) -> bool:
    """Of a row of `STORED_DATA`."""
    try:
        return _digest(*packed) == digest
    except (TypeError, struct.error):  # a column has changed its type
        return False


def _digest(ports: int, z0: float, frequency: bytes, s: bytes, has_phase: bool) -> str:
    return hashlib.sha256(struct.pack("<Id?", ports, z0, has_phase) + frequency + s).hexdigest()
