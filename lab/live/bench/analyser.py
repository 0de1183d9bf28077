"""The one thread that talks to the analyser. Requests hand it their work, and wait."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import ExitStack
from dataclasses import replace
from queue import Empty, SimpleQueue

from lab.bench.acquiring import Acquisition, Connection, connect
from lab.bench.options import Bench
from models.errors import InstrumentError
from models.records import Device

Sweeper = Callable[[Connection], Acquisition]
_IDLE = 1.0  # seconds without a request, after which other programs may have the analyser


class Analyser:
    """It sweeps only when it is asked to, and each sweep puts the set-up back."""

    def __init__(self, bench: Bench) -> None:
        self.bench, self.stopped = bench, False
        self._requests: SimpleQueue[tuple[Future[Acquisition], str, Sweeper]] = SimpleQueue()
        self._link = ExitStack()
        self._open: tuple[str, Connection] | None = None
        self._cut_off: dict[str, Connection] = {}  # by identity: left with its set-up changed

    def sweep(self, trace: str, take: Sweeper) -> Acquisition:
        """From any thread. `trace` is what a simulated analyser has on its port."""
        future: Future[Acquisition] = Future()
        self._requests.put((future, trace if self.bench.sim else "", take))
        while not wait([future], _IDLE / 4).done:
            if self.stopped:
                raise InstrumentError("the server has stopped")
        return future.result()

    def run(self) -> None:
        """Until Ctrl-C. In the main thread, that ends a running sweep as it does in `measure`."""
        try:
            while not self.stopped:
                try:
                    future, trace, take = self._requests.get(timeout=_IDLE)
                except Empty:
                    self._close()
                    continue
                try:
                    future.set_result(take(self._connection(trace)))
                except Exception as error:
                    self._close()  # whatever went wrong, the next sweep starts afresh
                    future.set_exception(error)
        finally:
            self.stopped = True
            self._close()

    def _connection(self, trace: str) -> Connection:
        if self._open and self._open[0] == trace and not self._open[1].link.unrestored:
            return self._open[1]
        self._close()
        connection = self._link.enter_context(connect(self.bench, trace or Device("antenna")))
        self._open = trace, connection
        earlier = self._cut_off.pop(connection.identity, None)
        if earlier and (restore := earlier.link.unrestored):
            return replace(connection, warnings=tuple(restore(connection.link)))
        return connection

    def _close(self) -> None:
        if self._open and self._open[1].link.unrestored:
            self._cut_off[self._open[1].identity] = self._open[1]
        self._open = None
        self._link.close()
