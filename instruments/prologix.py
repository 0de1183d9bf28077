"""GPIB through a Prologix adapter, which is a serial port or a socket with commands of its own.

pyvisa-py has a session for it, but that asks for a reply once and waits 50 ms, which no sweep fits.
"""

import re
import time
from contextlib import suppress

import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource, SerialInstrument

from models.errors import InputError

_ADDRESS = re.compile(
    r"PRLGX-(?:ASRL\d*::(?:COM)?(?P<serial>.+)|TCPIP\d*::(?P<host>[^:]+)(?:::(?P<port>\d+))?)"
    r"::INTFC::(?P<gpib>[12]?\d|30)",
    re.IGNORECASE,
)
_READ_WAIT = 1.0  # seconds without a byte after which the adapter gives up; it allows 3 at most
# Be the controller, fetch a reply only when asked, end a command by EOI alone, and add nothing.
_SET_UP = ("mode 1", "auto 0", "eos 3", "eoi 1", "eot_enable 0")


def behind_adapter(address: str) -> tuple[str, int | None]:
    """The VISA resource to open, and the instrument's GPIB address if that is an adapter."""
    if not address.upper().startswith("PRLGX"):
        return address, None
    if (match := _ADDRESS.fullmatch(address)) is None:
        raise InputError(
            "name a Prologix adapter and then the instrument's GPIB address, from 0 to 30, like "
            "PRLGX-TCPIP::HOST::INTFC::16 or PRLGX-ASRL::COM3::INTFC::16"
        )
    socket = f"TCPIP0::{match['host']}::{match['port'] or 1234}::SOCKET"
    return f"ASRL{match['serial']}::INSTR" if match["serial"] else socket, int(match["gpib"])


class Prologix:
    """The instrument behind an adapter, as far as a `Link` uses a resource."""

    timeout: float  # milliseconds

    def __init__(self, adapter: MessageBasedResource, gpib: int) -> None:
        self._adapter, self._replying = adapter, False
        self.chunk_size, self.close = adapter.chunk_size, adapter.close
        if isinstance(adapter, SerialInstrument):
            adapter.baud_rate = 115200
        adapter.write_termination = adapter.read_termination = "\n"
        for command in (*_SET_UP, f"read_tmo_ms {1000 * _READ_WAIT:.0f}", f"addr {gpib}"):
            adapter.write(f"++{command}")

    def clear(self) -> None:
        self._adapter.write("++clr")
        self._adapter.timeout = 1500 * _READ_WAIT
        with suppress(pyvisa.VisaIOError):  # what was on its way is read, until nothing comes
            self._adapter.read_bytes(2**24)

    def write(self, command: str) -> None:
        self._replying = False
        self._adapter.write(command.replace("+", "\x1b+"))  # a bare + is the adapter's

    def read_bytes(self, count: int, break_on_termchar: bool = False) -> bytes:
        first = b"" if self._replying or not count else self._first_byte()
        if break_on_termchar and first == b"\n":
            return first
        self._adapter.timeout = self.timeout
        rest = self._adapter.read_bytes(count - len(first), break_on_termchar=break_on_termchar)
        return first + rest

    def _first_byte(self) -> bytes:
        """The adapter gives up in silence, so it is asked again for as long as a sweep may last."""
        deadline = time.monotonic() + self.timeout / 1000
        self._adapter.timeout = 1500 * _READ_WAIT
        while True:
            self._adapter.write("++read eoi")
            try:
                first, self._replying = self._adapter.read_bytes(1), True
                return first
            except pyvisa.VisaIOError as error:
                if error.error_code != StatusCode.error_timeout or time.monotonic() > deadline:
                    raise
