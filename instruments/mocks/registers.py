"""A simulated NanoVNA V2. pyvisa-sim cannot send its bytes, so this takes PyVISA's place."""

import struct

import numpy as np
import pyvisa
from pyvisa.constants import StatusCode

from instruments import nanovna_v2 as protocol
from instruments.calibration import covers, interpolated
from models.errors import InstrumentError
from models.quantities import format_band
from models.sweep import Sweep

_GRID = "<Q8xQ8xH"  # the registers of start, step and points
_FORWARD = 2**29  # the forward wave, which leaves room for a reflection of almost 4


class RegisterVna:
    """The resource manager, its library and the one resource, as far as a `Link` uses them.

    frequency, s11: the trace on its port, with commas between the numbers.
    """

    def __init__(self, frequency: str, s11: str) -> None:
        axis, parts = (np.array(text.split(","), float) for text in (frequency, s11))
        self._trace = Sweep(axis, parts.view(complex))
        self.visalib, self._output, self._index = self, b"", 0
        self._registers = bytearray(256)
        self._registers[protocol.VERSIONS : protocol.VERSIONS + 5] = (2, 1, 4, 1, 2)
        start, stop = map(round, self._trace.band)
        grid = start, (stop - start) // (len(axis) - 1), min(len(axis), 65535)
        struct.pack_into(_GRID, self._registers, 0, *grid)

    def open_resource(self, address: str, open_timeout: int) -> "RegisterVna":
        return self

    def close(self) -> None:
        self._output = b""

    def write_raw(self, message: bytes) -> None:
        """Whole commands only."""
        while message:
            operation, size = message[0], 1
            if operation == protocol.INDICATE:
                self._output += b"2"
            elif operation == protocol.READ:
                self._output, size = self._output + bytes([self._registers[message[1]]]), 2
            elif operation == protocol.READ_QUEUE:
                self._output, size = self._output + self._records(message[2]), 3
            elif operation >= protocol.WRITE:
                size = 2 + 2 ** (operation - protocol.WRITE)
                self._registers[message[1] : message[1] + size - 2] = message[2:size]
            message = message[size:]

    def read_bytes(self, count: int) -> bytes:
        if len(self._output) < count:
            raise pyvisa.VisaIOError(StatusCode.error_timeout)
        reply, self._output = self._output[:count], self._output[count:]
        return reply

    def _records(self, count: int) -> bytes:
        start, step, points = struct.unpack_from(_GRID, self._registers)
        trace, frequency = self._trace, start + step * np.arange(points, dtype=float)
        if not covers(trace.frequency, frequency):
            raise InstrumentError(f"the simulated trace covers only {format_band(trace.band)}")
        records = np.zeros(count, protocol.RECORD)
        records["index"] = index = (self._index + np.arange(count)) % points
        reflected = _FORWARD * interpolated(trace.frequency, trace.s11, frequency)[index]
        records["waves"][:, 0, 0] = _FORWARD
        records["waves"][:, 1] = np.column_stack([reflected.real, reflected.imag]).round()
        self._index += count
        return records.tobytes()
