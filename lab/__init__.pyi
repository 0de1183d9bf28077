"""The declaration of the public API: a name is public if, and only if, it is imported here."""

from db.database import Database as Database, open_database as open_database
from db.sweeps import load_sweep as load_sweep
from lab.bench.calibrating import calibrate as calibrate
from lab.bench.listing import (
    InstrumentCheck as InstrumentCheck,
    Instruments as Instruments,
    check_instrument as check_instrument,
    list_instruments as list_instruments,
)
from lab.bench.measuring import Measurement as Measurement, measure as measure
from lab.bench.mocking import Mock as Mock, mock as mock
from lab.bench.options import Bench as Bench
from lab.bench.sessions import Session as Session, run_session as run_session
from lab.customer.exporting import Export as Export, export as export
from lab.customer.history import exports as exports
from lab.customer.verification import Verification as Verification, verify as verify
from lab.demonstration import Demonstration as Demonstration, demo as demo
from lab.formats.spice.writer import netlist as netlist
from lab.formats.sweeps.reading import read_sweep as read_sweep
from lab.formats.sweeps.sweep_file import ReadOptions as ReadOptions, SweepFile as SweepFile
from lab.live.server import serve as serve
from lab.matching.ladders import match as match
from lab.matching.result import Match as Match
from lab.modelling.analysis import SweepAnalysis as SweepAnalysis, fit_circuit as fit_circuit
from lab.modelling.circuits import FittedCircuit as FittedCircuit
from lab.modelling.fitting import fit as fit, fit_response as fit_response
from lab.modelling.showing import DeviceView as DeviceView, show as show
from lab.modelling.transient import Transient as Transient, transient as transient
from lab.multiport.evaluation import Evaluation as Evaluation, evaluate as evaluate
from lab.multiport.far_fields import (
    PatternSummary as PatternSummary,
    evaluate_pattern as evaluate_pattern,
)
from lab.multiport.optimisation import Optimisation as Optimisation, optimise as optimise
from lab.report.family import Report as Report, write_report as write_report
from lab.report.plotting import Plotted as Plotted, plot as plot
from lab.store.backups import Backup as Backup, backup as backup
from lab.store.editing import Edited as Edited, edit as edit, withdraw as withdraw
from lab.store.importing import ImportResult as ImportResult, import_files as import_files
from lab.store.listing import list_sweeps as list_sweeps
from lab.store.retrieving import TouchstoneResult as TouchstoneResult, touchstone as touchstone
from lab.study.attaching import AttachResult as AttachResult, attach as attach
from lab.study.comparison import Comparison as Comparison, compare as compare
from lab.study.drift import DipDrift as DipDrift, Drift as Drift, drift as drift
from lab.study.family_circuit import FamilyCircuit as FamilyCircuit
from lab.study.filters import Filters as Filters
from lab.study.judged_lot import (
    Lot as Lot,
    LotBand as LotBand,
    LotUnit as LotUnit,
    Scatter as Scatter,
)
from lab.study.limits import BandReading as BandReading, Limit as Limit
from lab.study.lot import lot as lot
from lab.study.prediction import predict as predict
from lab.study.predictor import Prediction as Prediction
from lab.study.study import Study as Study
from lab.study.trends import trends as trends
from lab.study.trimming import Tuning as Tuning
from lab.study.tuning import tune as tune
from lab.worker.running import FitRun as FitRun, refit as refit, run_worker as run_worker
from models.antenna.bands import Band as Band
from models.calibration import Calibration as Calibration
from models.circuits.circuit import Circuit as Circuit, Element as Element
from models.circuits.own import FittedValue as FittedValue
from models.circuits.synthesis import synthesise as synthesise
from models.errors import (
    AntlabError as AntlabError,
    DatabaseError as DatabaseError,
    ExportError as ExportError,
    FitError as FitError,
    InputError as InputError,
    InstrumentError as InstrumentError,
)
from models.families.circuit.own_values import OwnComponent as OwnComponent, OwnValues as OwnValues
from models.families.trend import Mode as Mode, ModeFigure as ModeFigure
from models.fit import Fit as Fit, FitSettings as FitSettings
from models.geometry import Parameter as Parameter, parse_geometry as parse_geometry
from models.ladders.ladder import Ladder as Ladder
from models.matching.parts import Losses as Losses
from models.model import Model as Model
from models.notices import Notice as Notice
from models.records import (
    ExportRecord as ExportRecord,
    StoredBand as StoredBand,
    SweepRecord as SweepRecord,
)
from models.sweep import Sweep as Sweep
from models.transient.reflections import Reflection as Reflection
from models.two_ports.figures import PartFigures as PartFigures

__version__: str
