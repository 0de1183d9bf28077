"""Which value of a parameter puts a resonance on a frequency, or best covers some bands."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from db.database import Database
from db.devices import find_device
from db.sweeps import find_sweeps
from lab.study.data import FamilyData
from lab.study.filters import Filters, admits_all
from lab.study.kept import shared_ladder
from lab.study.predictor import Predictor, trust_warnings
from lab.study.selection import (
    Selection,
    device_records,
    family_records,
    is_family,
    like_conditions,
    select,
    varying,
)
from lab.study.sources import load_comparable
from lab.study.trimming import TOLERANCE, Step, Tuning, TuningGoal, advised, from_one_sweep, scaled
from models.antenna.bands import DEFAULT_VSWR, coverage, find_bands
from models.arrays import FloatArray
from models.errors import InputError
from models.families.dips import follow_dips, inner_dips
from models.families.targets import Crossing, best_cover, crossings, uncertainty_of
from models.geometry import tidy
from models.notices import Notice
from models.quantities import (
    BandLike,
    format_quantity,
    listing,
    named_bands,
    parse_quantity,
    parse_share,
    parse_vswr,
)
from models.records import latest_of
from models.sweep import Sweep, format_swept

_AGREEMENT = 0.002  # of the target: how far the predicted response may put the dip from the law


def tune(
    database: Database,
    family: str,
    *,
    by: str | None = None,
    resonance: float | str | None = None,
    bands: Sequence[BandLike] = (),
    filters: Filters | None = None,
    vswr: float = DEFAULT_VSWR,
    resonant_length: bool = False,
    tolerance: float | str = TOLERANCE,
    keep_bad_samples: bool = False,
) -> Tuning:
    """Give a `resonance`, or `bands` as `compare` takes them. `family` may name one device.

    A resonance is followed beyond the devices for as long as its interval says something. One
    sweep gives the change in electrical length. Bands are covered within the range of the devices:
    the value is that with the lowest worst VSWR over all of them.

    resonant_length: the parameter is the length that resonates, as of a dipole and not of a stub,
        so that one sweep gives a size too.
    tolerance: how near the target is done: `"0.3%"`, or a share. A sharp dip narrows the default.
    """
    wanted, filters, vswr = named_bands(bands), filters or Filters(), parse_vswr(vswr)
    if (resonance is None) == (not wanted):
        raise InputError("give one target: --resonance FREQUENCY, or --band once or more")
    one_device = find_device(database, family) is not None and not is_family(database, family)

    def loaded() -> FamilyData:
        selection = select(database, family, by, filters)
        return FamilyData(database, selection, keep_bad_samples=keep_bad_samples)

    if resonance is None:
        if one_device:
            raise InputError(f"{family} is one device, and it takes a family to cover --band")
        return _covering(loaded(), filters, wanted, vswr)

    target = parse_quantity(resonance, "Hz")
    goal = TuningGoal(target, vswr, resonant_length, parse_share(tolerance))
    records = (device_records if one_device else family_records)(database, family, filters)
    warnings: list[Notice] = []
    records = like_conditions(records, warnings)
    if varying(records) and len((data := loaded()).selection.values) > 1:
        return _on_resonance(data, filters, goal)
    device = (record := latest_of(records)).device
    if one_device and device.family and varying(find_sweeps(database, family=device.family)):
        remedy = f"Name its family, {device.family}, to use them all"
        warnings.append(Notice("one-device", f"only {device.name} is used", remedy))
    if any(each.device.name != device.name for each in records):
        cause = "the devices do not differ in that size, so only the last sweep is used"
        warnings.append(Notice("one-size", cause))
    (sweep,), notes = load_comparable(database, [record], filters.port, keep_bad_samples)
    tuning = from_one_sweep(sweep, device, goal, by)
    return replace(tuning, warnings=(*warnings, *notes, *tuning.warnings))


def _on_resonance(data: FamilyData, filters: Filters, goal: TuningGoal) -> Tuning:
    """Among the devices, the response is what `predict` gives, and an odd device is left out."""
    tuning = _from_family(data, goal)
    if tuning.estimated_rms is None or tuning.extrapolated:
        return tuning
    predictor, selection = _as_predict(data, filters), data.selection
    if odd := predictor.shared.odd:
        usual = tuple(member for member in selection.members if member.device.name not in odd)
        tuning = _from_family(replace(data, selection=replace(selection, members=usual)), goal)
    found = predictor.at(tuning.geometry)
    error = found.estimated_rms
    warnings = (*tuning.warnings, *predictor.shared.warnings, *trust_warnings(error))
    return replace(tuning, response=found.sweep, estimated_rms=error, warnings=warnings)


def _as_predict(data: FamilyData, filters: Filters) -> Predictor:
    """With the family's circuit, and with all of a grid where `data` has one row."""
    family, by = data.selection.family, data.selection.parameter
    grid = select(data.database, family, by, filters, vary=None)
    whole = replace(data, selection=grid, whole=admits_all(filters))
    return Predictor(whole, shared_ladder(whole, store=False))


def _covering(
    data: FamilyData, filters: Filters, wanted: Mapping[str, tuple[float, float]], vswr: float
) -> Tuning:
    predictor, selection = _as_predict(data, filters), data.selection
    # The size is sought by interpolation alone, which is quick whatever the circuit does.
    usual = Predictor(data, replace(predictor.shared, family=None))
    warnings = list(dict.fromkeys(usual.warnings))
    span = usual.span(selection.parameter)
    for name, band in wanted.items():
        if coverage(predictor.like, name, band, vswr).swept < 1 - 1e-9:
            swept = format_swept(predictor.like)
            raise InputError(f"{name} is not within the {swept} that the family's sweeps share")
    value = best_cover(
        lambda at: usual.at(selection.geometry([at])).sweep,
        np.array([each for each in selection.values if span[0] <= each <= span[1]]),
        list(wanted.values()),
    )
    if value in span:
        cause = "the best value is at an end of the range; one beyond may be better"
        warnings.append(Notice("end-of-range", cause))
    else:
        value = tidy(value)
    geometry = selection.geometry([value])
    found = predictor.at(geometry)
    covered = tuple(coverage(found.sweep, name, band, vswr) for name, band in wanted.items())
    if short := listing(each.name for each in covered if not each.covered):
        cause = f"even there, {short} is not covered at VSWR {vswr:g}"
        warnings.append(Notice("not-covered", cause))
    family, name, error = selection.family, selection.parameter, found.estimated_rms
    notes = (*warnings, *trust_warnings(error))
    return Tuning(family, name, geometry, vswr, found.sweep, error, False, notes, covered)


def _from_family(data: FamilyData, goal: TuningGoal) -> Tuning:
    """Of the crossings that the predicted response bears out, the deepest among the devices."""
    selection = data.selection
    with_dips = [k for k, sweep in enumerate(data.newest) if inner_dips(sweep)]
    if len(with_dips) == 1:
        device = selection.members[with_dips[0]].device
        alone = from_one_sweep(data.newest[with_dips[0]], device, goal, selection.parameter)
        note = Notice("one-dip", f"only {device.name} has a dip within its sweep")
        return replace(alone, warnings=(*data.warnings, note, *alone.warnings))
    try:
        own: Predictor | None = Predictor(data)
    except InputError:  # the sweeps share no band, as when each was narrowed to its own dip
        own = None
    candidates, spans = [], []
    for steps, noise, depth in _tracks(data):
        x, frequency = np.array([(step.value, step.resonance) for step in steps]).T
        found = crossings(x, frequency, noise, goal.resonance, goal.resonant_length, goal.tolerance)
        candidates += [((each.beyond, -depth), each, steps) for each in found]
        spans.append(" to ".join(format_quantity(f, "Hz") for f in np.sort(frequency)[[0, -1]]))
    solutions: list[tuple[Crossing, list[Step], Sweep, float | None]] = []
    objections = []
    for _, crossing, steps in sorted(candidates, key=lambda entry: entry[0]):
        if solutions and crossing.beyond:
            break
        checked = _checked(data, own, crossing, steps, goal)
        if isinstance(checked, str):
            objections.append(f"near {selection.text(tidy(crossing.value, 3))}, {checked}")
        else:
            solutions.append((crossing, steps, *checked))
    if not solutions:
        reach = f"its resonances run from {listing(spans)}" if spans else "no dip can be followed"
        raise InputError(
            f"no {selection.parameter} near those built puts a resonance of {selection.family!r} "
            f"on {goal}: {'; '.join([*objections[:2], reach])}"
        )
    (crossing, steps, response, error), *others = solutions
    tuning = advised(
        goal, selection.parameter, steps, crossing, response, lambda x: selection.geometry([x])
    )
    warnings = list(own.warnings if own and response.band == own.like.band else data.warnings)
    if more := listing(selection.text(tidy(other.value)) for other, *_ in others):
        warnings.append(Notice("other-sizes", f"a resonance is also on target at {more}"))
    warnings += [*_cautions(selection, crossing, steps), *tuning.warnings]
    outside = not selection.values[0] <= tidy(crossing.value) <= selection.values[-1]
    return replace(tuning, estimated_rms=error, extrapolated=outside, warnings=tuple(warnings))


def _cautions(selection: Selection, crossing: Crossing, steps: list[Step]) -> Iterator[Notice]:
    latest = latest_of(member.latest for member in selection.members)
    if latest.provenance.measured_at and all(step.sweep_id != latest.id for step in steps):
        cause = f"{latest.device.name}, measured last, does not show this resonance"
        yield Notice("resonance-lost", cause)
    if 2 * crossing.margin > np.ptp(selection.values) + crossing.beyond:
        cause = f"the devices are so few or unsteady that they hardly fix {selection.parameter}"
        yield Notice("vague-size", cause)


def _tracks(data: FamilyData) -> Iterator[tuple[list[Step], FloatArray, float]]:
    """Each dip that is seen at two values: its steps, their uncertainties and its mean depth."""
    selection, sweeps = data.selection, data.newest
    for track in follow_dips([inner_dips(sweep) for sweep in sweeps], selection.table):
        seen = [(selection.members[k], sweeps[k], dip) for k, dip in enumerate(track) if dip]
        steps = [
            Step(m.device, m.value, dip.resonance, m.latest.provenance.measured_at, m.latest.id)
            for m, _, dip in seen
        ]
        if len({step.value for step in steps}) > 1:
            depth = float(np.mean([dip.return_loss_db for *_, dip in seen]))
            yield steps, np.array([uncertainty_of(sweep, dip) for _, sweep, dip in seen]), depth


def _checked(
    data: FamilyData, own: Predictor | None, crossing: Crossing, steps: list[Step], goal: TuningGoal
) -> tuple[Sweep, float | None] | str:
    """The response at a crossing and its error in S; or else what speaks against the crossing.

    Where interpolation cannot reach, the response is the nearest device's, scaled in frequency.
    """
    value, target, built = crossing.value, goal.resonance, np.array(data.selection.values)
    beside = {*built[built <= value][-1:], *built[built >= value][:1]}
    unbroken = beside <= {step.value for step in steps}
    if not unbroken and not crossing.beyond:
        return "the devices on either side do not show that resonance"
    reach = _AGREEMENT * target + (0 if crossing.beyond else crossing.error)
    dips, swept = [], False
    if own:
        predicted = own.at(data.selection.geometry([value]))
        sweep, error = predicted.sweep, predicted.estimated_rms
        dips = [dip for dip in inner_dips(sweep) if abs(dip.resonance - target) <= reach]
        swept = sweep.band[0] < target < sweep.band[1]
    if not dips:
        if not unbroken or (swept and not crossing.beyond):
            return "the predicted response has no dip there"
        nearest = min(steps, key=lambda step: abs(step.value - value))
        place = [member.device for member in data.selection.members].index(nearest.device)
        sweep, error = scaled(data.newest[place], target / nearest.resonance), None
        dips = inner_dips(sweep)
    dip = min(dips, key=lambda dip: abs(dip.resonance - target))
    bands = find_bands(sweep, goal.vswr)
    if goal.is_matched(dip) and not any(band.low <= target <= band.high for band in bands):
        return "the predicted response has its band elsewhere"
    if bands and not goal.is_matched(dip):
        return (
            f"a dip of only {dip.return_loss_db:.1f} dB passes, which is no band at VSWR "
            f"{goal.vswr:g} (a higher --vswr accepts it)"
        )
    return sweep, error
