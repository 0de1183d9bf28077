"""A two-port's plain circuit as it is given out: tidy, checked again, and with its intervals."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from models.circuits.circuit import Circuit, Element
from models.circuits.own import OwnCircuit, PartValue
from models.errors import FitError
from models.fit import Fit
from models.fitting.diagnosis import asymmetry
from models.fitting.fitter import one_thread, screened_sweep
from models.ladders.limits import MOST_POLES
from models.netlists.fitting import OwnFit, Uncertainty, fit_at, response_of
from models.netlists.judging import fit_of, model_for
from models.netlists.search import EXACT, Misfit
from models.notices import Notice
from models.quantities import format_count, format_quantity
from models.records import FitResult
from models.sweep import Sweep
from models.two_ports.aims import DEEPEST, Aims
from models.two_ports.descent import descend
from models.two_ports.moves import is_dc_path, with_dc_paths
from models.two_ports.search import MOST_PARTS, TwoPortSearch

_POLISHING_POINTS = 400
_INTERVAL_WORK = 400_000  # points times parts squared
_FEWEST_POINTS = 10
_REMEDY = "Fit a narrower --band"


def fit_two_port(
    sweep: Sweep,
    fit: Fit,
    templates: Sequence[OwnCircuit] = (),
    elements: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> FitResult:
    """The smallest circuit of R, L, C and K that holds the tolerance and the checks of `fit`.

    With `elements`, the best of at most that many if none so small holds. A FitError says why there
    is none. The same input always gives the same circuit.
    """
    screened = screened_sweep(sweep, fit.settings)
    data = screened.sweep.without([0.0])
    if data.points < _FEWEST_POINTS:
        raise FitError(f"{format_count(data.points, 'point')} cannot fix a circuit's parts")
    if fit.settings.delay is not None:
        raise FitError("none is sought behind a --delay; take the lines out with --port-extension")
    if asymmetry(data) > max(fit.settings.goal, fit.rms):
        raise FitError("the data are not reciprocal, as every circuit of R, L, C and K is")
    if fit.poor and not elements:
        raise FitError("no passive model follows the data")
    if fit.order > MOST_POLES and not elements:
        raise FitError(f"the sweep takes {fit.order} poles, which would be over {MOST_PARTS} parts")
    with one_thread():
        aims = Aims(data, fit)
        search = TwoPortSearch(aims, progress)
        trial = search.run(templates)
        if cut := elements is not None and (trial is None or trial.size > elements):
            trial = search.within(elements or 0)
        if trial is None:
            raise FitError(_why_none(search))
        points = aims.points(symmetric=aims.even, plain=cut, count=_POLISHING_POINTS)
        polished = descend(trial.circuit, points, 30, EXACT / 100).circuit
        before = aims.faults(response_of(trial.circuit, data.frequency))
        after = aims.faults(response_of(polished, data.frequency))
        no_worse = cut or (set(after) <= set(before) and not aims.strays(polished))
        found = _with_intervals(polished if no_worse else trial.circuit, screened.sweep)
        if not cut and found.rms > 1.01 * aims.tolerance:
            raise FitError("the circuit that was found is too delicate for a simulator")
        settings, model = replace(fit.settings, elements=elements), model_for(found, screened)
        notes = list(_shortfalls(aims, found.circuit)) if found.rms <= aims.tolerance else []
        own = fit_of(found, screened, settings, fit, notes, "", model)
        if own.poor or before:
            other = "raise --elements" if cut else f"take --circuit positive (RMS {fit.rms:.2g})"
            remedy = f"{_REMEDY}, or {other}"
            own = fit_of(found, screened, settings, fit, notes, remedy, model)
    size, sizes = len(found.circuit.elements), [(0, np.inf, False)]
    for count, each in sorted(search.closest.items()):
        if count < size and found.rms < each.rms < 0.97 * sizes[-1][1]:
            sizes.append((count, each.rms, False))
    sizes.append((size, own.rms, not before))
    if not before:  # it passes every check, so its error is within what it was held to
        own = replace(own, tolerance=max(own.tolerance, own.rms))
    return FitResult(
        fit, own=found.circuit, own_fit=own, values=found.values, sizes=tuple(sizes[1:])
    )


def _why_none(search: TwoPortSearch) -> str:
    best, goal = min(search.closest.values(), key=lambda trial: trial.rms), search.aims.tolerance
    found = f"the best that was found, of {format_count(best.size, 'part')},"
    if best.rms > goal:
        return f"{found} has RMS {best.rms:.3g}, over {goal:.3g}; --elements {best.size} gives it"
    return f"{found} misses a resonance, the low loss or a weak S21 that the rational model has"


def _shortfalls(aims: Aims, circuit: Circuit) -> Iterator[Notice]:
    """Those that the review of any fit does not look for."""
    s = response_of(circuit, aims.sweep.frequency)
    for check in ("S21", "impedance"):
        excess = aims.excess(s, check)
        if excess[k := excess.argmax()] > 1.05:
            where = format_quantity(aims.sweep.frequency[k], "Hz")
            text = "R or X is off by over 5 %"
            if check == "S21":
                ours, theirs = 20 * np.log10(np.abs([s[k, 1, 0], aims.data[k, 1]]) + DEEPEST**3)
                text = f"S21 is {ours:.1f} dB for the data's {theirs:.1f} dB"
            elif excess[k] < 5 / 3:
                continue
            cause = f"the circuit's {text} at {where}, where it is worst"
            yield Notice(f"{check.lower()}-off", cause, _REMEDY)


def _with_intervals(bare: Circuit, sweep: Sweep) -> OwnFit:
    circuit = _named(with_dc_paths(bare))
    values = (PartValue(e.name, e.kind, e.value, is_dc_path(e)) for e in circuit.elements)
    own = OwnCircuit("plain", circuit, tuple(values))
    logs, data = own.logs_of([value.hint or 0.0 for value in own.free]), sweep.without([0.0])
    # A large circuit's intervals come from its misfit, which needs few of the points.
    step = 1 + sweep.points * len(logs) ** 2 // _INTERVAL_WORK
    misfit = Misfit(own, data).at(np.arange(0, data.points, step))
    return fit_at(own, sweep, logs, Uncertainty(misfit, logs).values(logs[None]))


def _named(circuit: Circuit) -> Circuit:
    """With the parts and nodes of each kind numbered on the way from port 1, and couplings last."""
    left, parts, path = list(circuit.elements), [], ["p1", "p2", circuit.pins[-1]]
    while left:
        node = next((n for n in path if any(n in e.nodes for e in left)), None)
        parts.append(left.pop(next((k for k, e in enumerate(left) if node in e.nodes), 0)))
        path = [n for n in parts[-1].nodes if n not in path and node] + path
    counts, names = Counter[str](), {pin: pin for pin in circuit.pins}
    for part in parts:
        for name, kind in ((part.name, part.kind), *((node, "n") for node in part.nodes)):
            if name not in names:
                counts[kind] += 1
                names[name] = f"{kind}{counts[kind]}"
    renamed = (Element(names[e.name], tuple(names[n] for n in e.nodes), e.value) for e in parts)
    return replace(circuit, elements=tuple(renamed))
