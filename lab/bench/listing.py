"""The instruments that antlab can drive or simulate, those attached, and a check of one."""

import platform
import re
from dataclasses import dataclass
from typing import Any, Literal

import pyvisa

from instruments.checks import describe, earlier_errors
from instruments.driver import Driver
from instruments.families import DRIVERS, Attached, discover as discover_attached, resource_manager
from instruments.values import Assumption, Request
from lab.bench.acquiring import connect, simulator_names
from lab.bench.options import Bench, as_bench
from models.documents import attributes
from models.errors import InstrumentError
from models.notices import Notice
from models.records import Device
from models.table import Summarised, Table


@dataclass(frozen=True, repr=False)
class Instruments(Summarised):
    """`attached` is None unless discovery was asked for."""

    supported: tuple[type[Driver], ...]
    simulated: tuple[str, ...]
    attached: tuple[Attached, ...] | None

    def to_dict(self) -> dict[str, Any]:
        drivers = [
            {"driver": driver.name, "models": driver.title, "two_port": driver.two_port}
            for driver in self.supported
        ]
        return attributes(self, "simulated", "attached") | {"supported": drivers}

    def _headline(self) -> str:
        return ", ".join(driver.name for driver in self.supported)

    def _table(self) -> Table:
        rows = [[d.name, d.title, "yes" if d.two_port else "no"] for d in self.supported]
        return Table(["driver", "models", "two-port"], rows, left=3)


@dataclass(frozen=True)
class Verdict:
    """reply: None if there was none. fallback: what antlab does without; empty if it cannot."""

    assumption: str
    query: str
    reply: str | None
    result: Literal["holds", "worked around", "fails"]
    fallback: str


@dataclass(frozen=True, repr=False)
class InstrumentCheck(Summarised):
    """set_up: the range and the correction in words; empty unless it `passed`."""

    identity: str
    driver: str
    verdicts: tuple[Verdict, ...]
    set_up: str
    warnings: tuple[Notice, ...]

    @property
    def passed(self) -> bool:
        return all(verdict.result != "fails" for verdict in self.verdicts)

    def to_dict(self) -> dict[str, Any]:
        return attributes(self) | {"passed": self.passed}

    def _headline(self) -> str:
        holding = sum(verdict.result == "holds" for verdict in self.verdicts)
        return f"{holding} of the {self.driver} driver's {len(self.verdicts)} assumptions hold"

    def _table(self) -> Table:
        rows = [[v.assumption, v.query, (v.reply or "none")[:20], v.result] for v in self.verdicts]
        return Table(["assumption", "query", "reply", "result"], rows, left=4)


def list_instruments(*, discover: bool = False) -> Instruments:
    """With `discover`, VISA broadcasts on the network, and each find is asked for its identity."""
    attached = discover_attached(resource_manager()) if discover else None
    return Instruments(tuple(DRIVERS.values()), simulator_names(), attached)


def check_instrument(bench: Bench | str) -> InstrumentCheck:
    """Test the driver's assumptions with queries alone: nothing is set, and nothing is swept.

    The error queue is read, which empties it. `bench.transcript` gets all that is said and found.
    """
    bench = as_bench(bench)
    with connect(bench, Device("check")) as connection:
        link = connection.link
        software = f"Python {platform.python_version()}, PyVISA {pyvisa.__version__}"
        link.log(f"! {platform.platform()}, {software}")
        request = Request(bench.request().ports, bench.channel)
        driver = connection.driver(link, request, connection.identity)
        try:
            warnings = earlier_errors(driver.errors())
        except InstrumentError as error:
            warnings = [Notice("no-error-queue", str(error))]
        set_up = ""
        verdicts = [_verdict(driver, assumption) for assumption in driver.assumptions()]
        if all(verdict.result != "fails" for verdict in verdicts):
            try:
                set_up = _set_up(driver)
            except InstrumentError as error:
                verdicts.append(Verdict("it tells its set-up", "", str(error), "fails", ""))
        for verdict in verdicts:
            link.log(f"! {verdict.result}: {verdict.assumption} ({verdict.query})")
    return InstrumentCheck(connection.identity, driver.name, (*verdicts,), set_up, (*warnings,))


def _verdict(driver: Driver, assumption: Assumption) -> Verdict:
    reply = driver.ask(assumption.query)
    holds = reply is not None and re.match(assumption.reply, reply, re.IGNORECASE)
    # A fallback is for a query that goes unanswered; a strange reply may mislead.
    spared = reply is None and assumption.otherwise
    result: Any = "holds" if holds else "worked around" if spared else "fails"
    return Verdict(assumption.claim, assumption.query, reply, result, assumption.otherwise)


def _set_up(driver: Driver) -> str:
    if driver.always_raw:
        return "it sends only raw data, so it needs `antlab calibrate`"
    is_on = driver.correction_on()
    state = "unknown" if not driver.tells_correction else "on" if is_on else "off"
    return f"{describe(driver.settings())}, correction {state}"
