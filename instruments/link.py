"""One open VISA resource: messages, number arrays, time-outs, a transcript and recovery."""

import io
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, cast

import numpy as np
import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource

from instruments.prologix import Prologix, behind_adapter
from models.arrays import FloatArray
from models.errors import InstrumentError
from models.notices import Notice

_TERMINATOR_WAIT = 0.3  # seconds: the LF after a block follows at once, or never
_QUIET = {False: 0.2, True: 0.02}  # seconds without a byte that end a reply of unknown length
_PROBE_WAIT = {False: 2.0, True: 0.5}  # seconds, by whether the instrument is simulated


class NoReplyError(InstrumentError):
    """A reply did not come, or did not come whole, in time."""


class Link:
    """A conversation with an instrument. Every failure is an InstrumentError.

    timeout: seconds to wait for an ordinary reply.
    log: takes each message, marked `>` (sent), `<` (received) or `!` (event).
    """

    def __init__(
        self,
        manager: pyvisa.ResourceManager,
        address: str,
        *,
        timeout: float = 10.0,
        log: Callable[[str], None] = lambda line: None,
    ) -> None:
        self.address, self.timeout = address, timeout
        backend = type(manager.visalib).__module__
        self.simulated = backend.startswith(("pyvisa_sim", "instruments.mocks"))
        self.binary = False  # whether the last array came as a binary block
        # Set by a driver that could not undo its changes: given a new link, it tries again.
        self.unrestored: Callable[[Link], list[Notice]] | None = None
        self._manager, self.log = manager, log
        self._terminations = ("\n", "\n")
        self._probe_wait = min(timeout, _PROBE_WAIT[self.simulated])
        self._blocks_end_in_lf = True
        self._out_of_step = False
        self._open()

    @property
    def is_socket(self) -> bool:
        return self.address.upper().endswith("SOCKET")

    def close(self) -> None:
        with suppress(Exception):  # a dead connection has nothing left to release
            self._resource.close()

    def terminate(self, command: str, reply: str) -> None:
        """Set what ends a command and what ends a reply; both are LF to begin with."""
        self._terminations = command, reply
        self._resource.write_termination, self._resource.read_termination = command, reply

    def write(self, command: str) -> None:
        with self._exchange(command, self.timeout):
            pass

    def query(
        self, command: str, *, timeout: float | None = None, accept: Callable[[str], object] = bool
    ) -> str:
        """The reply, stripped. What `accept` refuses is left over from earlier, and skipped."""
        with self._exchange(command, timeout or self.timeout):
            for _ in range(8):
                reply = self._text(self._chunk())
                if accept(reply):
                    return reply
            raise InstrumentError(f"{self.address} answered {command} with {reply[:60]!r}")

    def probe(self, command: str) -> str | None:
        """The reply to a query that the instrument may not know, or None after a short wait."""
        try:
            return self.query(command, timeout=self._probe_wait, accept=lambda reply: True)
        except NoReplyError:
            return None

    def transfer(self, message: bytes, count: int = 0, *, timeout: float | None = None) -> bytes:
        """Send bytes as they are, and read `count` bytes in reply."""
        with self._exchange(message, timeout or self.timeout):
            return self._bytes(self._resource.read_bytes(count)) if count else b""

    def listen(self, message: bytes) -> bytes:
        """Send bytes, and read all that comes until the instrument falls quiet."""
        heard, deadline = b"", time.monotonic() + self.timeout
        with self._exchange(message, self._probe_wait), suppress(pyvisa.VisaIOError):
            while time.monotonic() < deadline:
                heard += self._resource.read_bytes(1)
                self._resource.timeout = 1000 * _QUIET[self.simulated]
        return self._bytes(heard)

    def query_array(
        self, command: str, count: int | None, *, block: str = "<f8", hp_header: bool = False
    ) -> FloatArray:
        """Numbers sent as text or as a block: `count` of them, if given.

        block: what a block holds: a numpy type such as ">f8", or "text".
        hp_header: a block begins with #A and a 16-bit length, not as in IEEE 488.2.
        """
        with self._exchange(command, self.timeout):
            reply = self._hp_block() if hp_header else self._ieee_block(command)
        self.binary = isinstance(reply, bytes) and block != "text"
        if isinstance(reply, bytes) and self.binary:
            size = np.dtype(block).itemsize
            due = size * (count or len(reply) // size)
            if len(reply) != due:
                raise InstrumentError(
                    f"{command} gave {len(reply)} bytes where {due // size} {8 * size}-bit numbers "
                    f"need {due}: the set-up changed during the sweep, or the format is another"
                )
            return np.frombuffer(reply, block).astype(float)
        text = reply if isinstance(reply, str) else reply.decode("latin-1")
        values = numbers(command, re.split(r"\s*,\s*|\s+", text.strip().removesuffix(",")))
        if count and len(values) != count:
            raise InstrumentError(
                f"{command} gave {len(values)} numbers where {count} were due: "
                "the set-up changed during the sweep, or the reply was cut short; measure again"
            )
        return values

    def _bytes(self, raw: bytes) -> bytes:
        self.log(f"< {len(raw)} bytes: [{raw[:64].hex(' ')}{' ...' if len(raw) > 64 else ''}]")
        return raw

    def _hp_block(self) -> bytes | str:
        """Nothing follows it, and to look for an LF would be an error to the instrument."""
        if (start := self._resource.read_bytes(2)) != b"#A":
            return self._text(start + self._chunk())
        length = int.from_bytes(self._resource.read_bytes(2), "big")
        return self._bytes(self._resource.read_bytes(length))

    def _chunk(self) -> bytes:
        return self._resource.read_bytes(self._resource.chunk_size, break_on_termchar=True)

    def _text(self, start: bytes) -> str:
        """The reply that begins with this chunk.

        Only the terminator tells whether a full chunk is the last. pyvisa-py takes each for the
        last on USB, and none on VXI-11, so `read_raw` would stop early or wait in vain.
        """
        chunks, end = [start], self._terminations[1].encode()
        while len(chunks[-1]) >= self._resource.chunk_size and not chunks[-1].endswith(end):
            chunks.append(self._chunk())
        reply = b"".join(chunks).decode("latin-1").strip()
        self.log(f"< {reply}")
        return reply

    def _ieee_block(self, command: str) -> bytes | str:
        """The payload, read by its length, for it may hold LF bytes; or the text in its place."""
        start = self._chunk()
        if not start.strip():
            start = self._chunk()
        if not start.startswith(b"#"):
            return self._text(start)
        digits = int(start[1:2]) if start[1:2].isdigit() else 0
        header = 2 + digits
        if not start[2:header].isdigit():
            raise InstrumentError(f"{command} gave a block with the bad header {start[:12]!r}")
        end = header + int(start[2:header])
        try:
            whole = start + self._resource.read_bytes(max(0, end - len(start)))
        except pyvisa.VisaIOError as error:
            raise NoReplyError(
                f"the reply to {command} stopped short of its {end - header} bytes; "
                "check the connection and measure again"
            ) from error
        if len(whole) == end and self._blocks_end_in_lf:
            self._resource.timeout = 1000 * _TERMINATOR_WAIT
            try:
                whole += self._chunk()
            except pyvisa.VisaIOError:
                self._blocks_end_in_lf = False
        if whole[end:].strip():
            raise InstrumentError(f"{command} gave more than the {end - header} bytes it announced")
        self.log(f"< {start[:header].decode()} and {end - header} bytes: {whole[header:][:16]!r}")
        return whole[header:end]

    @contextmanager
    def _exchange(self, message: str | bytes, timeout: float) -> Iterator[None]:
        """Send a command. An exchange left unfinished, by Ctrl-C too, is cleared up by the next."""
        command = message if isinstance(message, str) else f"[{message.hex(' ')}]"
        if not (command.isascii() and command.isprintable()):
            raise InstrumentError(f"{command!r} cannot be sent: give the trace a plain ASCII name")
        if self._out_of_step:
            self._recover()
        self._out_of_step = True
        self.log(f"> {command}")
        try:
            self._resource.timeout = 1000 * timeout
            if isinstance(message, str):
                self._resource.write(message)
            else:
                self._resource.write_raw(message)
            yield
        except InstrumentError as error:
            self.log(f"! {error}")
            raise
        except Exception as error:  # each VISA backend has errors of its own
            self.log(f"! {error}")
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                raise NoReplyError(
                    f"{self.address} did not answer {command} within {timeout:.3g} s; "
                    "check the connection, or allow longer with --timeout"
                ) from error
            raise InstrumentError(
                f"no connection to {self.address} at {command} ({error}); check the address, "
                "the cable, and that the instrument's remote interface is on"
            ) from error
        self._out_of_step = False

    def _recover(self) -> None:
        """Make sure that a late reply cannot answer the next query."""
        self.log("! clearing the connection")
        # A raw socket has no device clear, and pyvisa-py's stand-in hangs if the peer has gone.
        if not self.is_socket:
            with suppress(Exception):
                self._resource.clear()
                return
        self.close()
        self._open()

    def _open(self) -> None:
        name, gpib = behind_adapter(self.address)
        try:
            with redirect_stdout(io.StringIO()) as printed:  # pyvisa-py prints notes on HiSLIP
                resource: Any = self._manager.open_resource(
                    name, open_timeout=round(1000 * self.timeout)
                )
            if gpib is not None:
                resource = Prologix(resource, gpib)
        except Exception as error:  # pyvisa-py raises plain Exception
            raise InstrumentError(
                f"cannot open {self.address} ({' '.join(str(error).split())}); check the address, "
                "the cable, and that no other program holds the instrument"
            ) from error
        if note := printed.getvalue().strip():
            self.log(f"! {note}")
        if not hasattr(resource, "read_bytes"):
            resource.close()
            raise InstrumentError(f"{self.address} is not an instrument that takes commands")
        self._resource = cast(MessageBasedResource, resource)
        self.terminate(*self._terminations)


def numbers(command: str, fields: list[str]) -> FloatArray:
    """The fields of the reply to `command` as floats."""
    try:
        return np.array([float(field) for field in fields])
    except ValueError:
        shown = ",".join(fields[:4])[:60]
        raise InstrumentError(f"{command} gave {shown!r}, which is not all numbers") from None
