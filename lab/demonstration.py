"""The whole job on a simulated bench: measure, fit, find trends, report and export."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from db.database import Database, open_database
from db.sweeps import find_sweeps, latest_sweep
from lab.bench.measuring import measure
from lab.bench.options import Bench
from lab.customer.exporting import export
from lab.files import PathLike
from lab.report.family import write_report
from lab.study.study import Study
from lab.study.trends import trends
from lab.worker.running import run_worker
from models.documents import attributes
from models.errors import InputError
from models.geometry import parse_geometry
from models.records import SweepRecord
from models.table import Summarised

FAMILY = "pifa"
PUBLIC_NAME = "ANT-100"
_DEVICES = {f"{FAMILY}-{length}": length for length in ("0mm", "2.8mm", "6.8mm", "10.8mm")}


@dataclass(frozen=True, eq=False, repr=False)
class Demonstration(Summarised):
    """What the demo made, and where."""

    database: Path
    sweeps: tuple[SweepRecord, ...]
    study: Study
    report: Path
    bundle: Path

    def _headline(self) -> str:
        return f"{self.database}, {self.report} and {self.bundle}"

    def to_dict(self) -> dict[str, Any]:
        own = attributes(self, "database", "sweeps", "report")
        return own | {"trends": self.study.to_dict(), "export": str(self.bundle)}


def demo(folder: PathLike, *, progress: Callable[[int, int], None] | None = None) -> Demonstration:
    """Everything goes into `folder`, with a database of its own. A second run reuses the sweeps."""
    advance = progress or (lambda done, total: None)
    home = Path(folder)
    if home.exists() and not home.is_dir():
        raise InputError(f"{home} is a file; name a folder for the demo")
    home.mkdir(parents=True, exist_ok=True)
    location, report, bundle = home / "antlab.db", home / "report.html", home / PUBLIC_NAME
    with open_database(location, create=True) as database:
        advance(0, 5)
        _measure_missing(database)
        advance(1, 5)
        study = trends(database, FAMILY, by="stub_length")
        advance(2, 5)
        run_worker(database, once=True)  # after the study, so that each device gets its circuit
        advance(3, 5)
        write_report(database, FAMILY, report, by="stub_length")
        advance(4, 5)
        sweeps = tuple(latest_sweep(database, dut) for dut in _DEVICES)
        export(database, sweeps[-1].device.name, name=PUBLIC_NAME, output=bundle, overwrite=True)
    return Demonstration(location, sweeps, study, report, bundle)


def _measure_missing(database: Database) -> None:
    stored = find_sweeps(database)
    present = {record.device.name for record in stored}
    if stored and not any(
        r.device.name in _DEVICES and r.provenance.origin == "simulated" for r in stored
    ):
        raise InputError(f"{database.name} holds other work; give the demo a folder of its own")
    for dut, length in _DEVICES.items():
        if dut not in present:
            geometry = parse_geometry([f"stub_length={length}"])
            measure(database, Bench(sim="pna"), dut=dut, family=FAMILY, geometry=geometry)
