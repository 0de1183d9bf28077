"""antlab's public API: the names in `__all__`, described in docs/python.md. All else is private.

They load on first use, so that `import lab` and `antlab --help` stay quick.
"""

# Nothing is imported here: until the command line has started, Ctrl-C would show a traceback.
TYPE_CHECKING = False
__version__: str

if TYPE_CHECKING:
    from db.database import Database, open_database
    from db.sweeps import load_sweep
    from lab.bench.calibrating import calibrate
    from lab.bench.listing import check_instrument, list_instruments
    from lab.bench.measuring import measure
    from lab.bench.mocking import mock
    from lab.bench.options import Bench
    from lab.bench.sessions import run_session
    from lab.customer.exporting import export
    from lab.customer.history import exports
    from lab.customer.verification import verify
    from lab.demonstration import demo
    from lab.formats.spice.writer import netlist
    from lab.formats.sweeps.reading import read_sweep
    from lab.formats.sweeps.sweep_file import ReadOptions, SweepFile
    from lab.live.server import serve
    from lab.matching.ladders import match
    from lab.modelling.analysis import fit_circuit
    from lab.modelling.fitting import fit
    from lab.modelling.sampling import fit_response
    from lab.modelling.showing import show
    from lab.modelling.transient import transient
    from lab.multiport.evaluation import evaluate
    from lab.multiport.far_fields import evaluate_pattern
    from lab.multiport.optimisation import optimise
    from lab.report.family import write_report
    from lab.report.plotting import plot
    from lab.store.backups import backup
    from lab.store.editing import edit, withdraw
    from lab.store.importing import import_files
    from lab.store.listing import list_sweeps
    from lab.store.retrieving import touchstone
    from lab.study.attaching import attach
    from lab.study.comparison import compare
    from lab.study.drift import drift
    from lab.study.filters import Filters
    from lab.study.lot import lot
    from lab.study.prediction import predict
    from lab.study.trends import trends
    from lab.study.tuning import tune
    from lab.worker.running import refit, run_worker
    from models.circuits.circuit import Circuit
    from models.circuits.synthesis import synthesise
    from models.errors import (
        AntlabError,
        DatabaseError,
        ExportError,
        FitError,
        InputError,
        InstrumentError,
    )
    from models.fit import Fit, FitSettings
    from models.geometry import parse_geometry
    from models.matching.parts import Losses
    from models.model import Model
    from models.sweep import Sweep

__all__ = [
    "AntlabError",
    "Bench",
    "Circuit",
    "Database",
    "DatabaseError",
    "ExportError",
    "Filters",
    "Fit",
    "FitError",
    "FitSettings",
    "InputError",
    "InstrumentError",
    "Losses",
    "Model",
    "ReadOptions",
    "Sweep",
    "SweepFile",
    "attach",
    "backup",
    "calibrate",
    "check_instrument",
    "compare",
    "demo",
    "drift",
    "edit",
    "evaluate",
    "evaluate_pattern",
    "export",
    "exports",
    "fit",
    "fit_circuit",
    "fit_response",
    "import_files",
    "list_instruments",
    "list_sweeps",
    "load_sweep",
    "lot",
    "match",
    "measure",
    "mock",
    "netlist",
    "open_database",
    "optimise",
    "parse_geometry",
    "plot",
    "predict",
    "read_sweep",
    "refit",
    "run_session",
    "run_worker",
    "serve",
    "show",
    "synthesise",
    "touchstone",
    "transient",
    "trends",
    "tune",
    "verify",
    "withdraw",
    "write_report",
]

_HOMES = {
    "AntlabError": "models.errors",
    "Bench": "lab.bench.options",
    "Circuit": "models.circuits.circuit",
    "Database": "db.database",
    "DatabaseError": "models.errors",
    "ExportError": "models.errors",
    "Filters": "lab.study.filters",
    "Fit": "models.fit",
    "FitError": "models.errors",
    "FitSettings": "models.fit",
    "InputError": "models.errors",
    "InstrumentError": "models.errors",
    "Losses": "models.matching.parts",
    "Model": "models.model",
    "ReadOptions": "lab.formats.sweeps.sweep_file",
    "Sweep": "models.sweep",
    "SweepFile": "lab.formats.sweeps.sweep_file",
    "attach": "lab.study.attaching",
    "backup": "lab.store.backups",
    "calibrate": "lab.bench.calibrating",
    "check_instrument": "lab.bench.listing",
    "compare": "lab.study.comparison",
    "demo": "lab.demonstration",
    "drift": "lab.study.drift",
    "edit": "lab.store.editing",
    "evaluate": "lab.multiport.evaluation",
    "evaluate_pattern": "lab.multiport.far_fields",
    "export": "lab.customer.exporting",
    "exports": "lab.customer.history",
    "fit": "lab.modelling.fitting",
    "fit_circuit": "lab.modelling.analysis",
    "fit_response": "lab.modelling.sampling",
    "import_files": "lab.store.importing",
    "list_instruments": "lab.bench.listing",
    "list_sweeps": "lab.store.listing",
    "load_sweep": "db.sweeps",
    "lot": "lab.study.lot",
    "match": "lab.matching.ladders",
    "measure": "lab.bench.measuring",
    "mock": "lab.bench.mocking",
    "netlist": "lab.formats.spice.writer",
    "open_database": "db.database",
    "optimise": "lab.multiport.optimisation",
    "parse_geometry": "models.geometry",
    "plot": "lab.report.plotting",
    "predict": "lab.study.prediction",
    "read_sweep": "lab.formats.sweeps.reading",
    "refit": "lab.worker.running",
    "run_session": "lab.bench.sessions",
    "run_worker": "lab.worker.running",
    "serve": "lab.live.server",
    "show": "lab.modelling.showing",
    "synthesise": "models.circuits.synthesis",
    "touchstone": "lab.store.retrieving",
    "transient": "lab.modelling.transient",
    "trends": "lab.study.trends",
    "tune": "lab.study.tuning",
    "verify": "lab.customer.verification",
    "withdraw": "lab.store.editing",
    "write_report": "lab.report.family",
}

if not TYPE_CHECKING:  # so that a type checker reports a name that does not exist

    def __getattr__(name: str) -> object:
        if name not in (*_HOMES, "__version__"):
            raise AttributeError(f"antlab has no attribute {name!r}")
        from lab.api import load

        return load(_HOMES[name], name) if name in _HOMES else load("models.version", "VERSION")


def __dir__() -> list[str]:
    return __all__
