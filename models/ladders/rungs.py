"""The working form of a ladder, in units of z0 and of the top frequency.

Every arm is 1 / (a + b s + c / s): the impedance of a series arm, or the admittance of a shunt arm.
A term of 0 is an element left out. Neighbouring arms of one kind add up to a rung. Even rungs are
in series and odd ones in shunt; only rung 0 may be empty.
"""

import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

Terms: TypeAlias = tuple[float, float, float]
Rung: TypeAlias = tuple[Terms, ...]
Rungs: TypeAlias = tuple[Rung, ...]
Shape: TypeAlias = tuple[tuple[int, ...], ...]

_SHARP = 50.0  # a Q that no radiating antenna of ordinary size has
_TOKEN_LOSS = 1e-3  # of an arm's reactance: what a resistor starts at that is only there for DC


def rungs_of(arms: Iterable[tuple[bool, Terms]]) -> Rungs:
    """From (in series, terms) of each arm, port first."""
    rungs: list[list[Terms]] = [[]]
    for series, terms in arms:
        if series != (len(rungs) % 2 == 1):
            rungs.append([])
        rungs[-1].append(terms)
    return tuple(map(tuple, rungs))


def arms_of(rungs: Iterable[Iterable[Terms]]) -> list[tuple[bool, Terms]]:
    """The inverse of `rungs_of`."""
    return [(k % 2 == 0, terms) for k, rung in enumerate(rungs) for terms in rung]


def pattern(terms: Terms) -> int:
    """Which terms are there, as bits: 1 for a, 2 for b and 4 for c."""
    a, b, c = terms
    return (1 if a else 0) + (2 if b else 0) + (4 if c else 0)


def is_single(terms: Terms) -> bool:
    return terms.count(0.0) == 2


def shape_of(rungs: Rungs) -> Shape:
    """The topology, whatever the values and the order of arms within a rung."""
    return tuple([tuple(sorted(map(pattern, rung))) for rung in rungs])


def size_of(rungs: Rungs) -> int:
    return sum([3 - terms.count(0.0) for rung in rungs for terms in rung])


def with_values(rungs: Rungs, values: Iterable[float]) -> Rungs:
    """The same ladder with other values, given arm by arm and then term by term."""
    take = iter(values).__next__
    return tuple(
        tuple([(a and take(), b and take(), c and take()) for a, b, c in rung]) for rung in rungs
    )


def with_logs(rungs: Rungs, logs: Iterable[float]) -> Rungs:
    """As `with_values`, from their logarithms."""
    return with_values(rungs, map(math.exp, logs))


def with_term(terms: Terms, term: int, value: float) -> Terms:
    a, b, c = terms
    return (value if term == 0 else a, value if term == 1 else b, value if term == 2 else c)


def scaled(terms: Terms, factor: float) -> Terms:
    """The arm whose impedance or admittance is `factor` times as large."""
    return (terms[0] / factor, terms[1] / factor, terms[2] / factor)


def _singles(terms: Terms) -> list[Terms]:
    """An arm's elements as arms of the other kind: what it is where it ends the ladder."""
    a, b, c = terms
    arms = [(a and 1 / a, 0.0, 0.0), (0.0, 0.0, b and 1 / b), (0.0, c and 1 / c, 0.0)]
    return [arm for arm in arms if any(arm)]


def _joined(singles: Iterable[Terms]) -> Terms:
    """The inverse of `_singles`."""
    a, b, c = (sum(1 / x for x in column if x) + 0.0 for column in zip(*singles, strict=True))
    return (a, c, b)


def _merged(rung: Sequence[Terms]) -> list[Terms]:
    """Like elements that stand alone in a rung are one element."""
    singles = [terms for terms in rung if is_single(terms)] if len(rung) > 1 else []
    if len(singles) < 2 or len(set(map(pattern, singles))) == len(singles):
        return list(rung)
    return _singles(_joined(singles)) + [terms for terms in rung if not is_single(terms)]


def tidied(rungs: Rungs, centre: float) -> Rungs:
    """The one form in which the search holds a circuit; empty if no arm is left.

    Empty rungs close up, the last arm is taken apart so that a new arm can go between its elements,
    and resistors are added where a simulator needs them. `centre` is the middle of the band.
    """
    if not all(rungs[1:]):
        rungs = rungs_of(arms_of(rungs))
    tidy = [_merged(rung) for rung in rungs]
    if len(tidy) == 1 and len(tidy[0]) == 1 and not is_single(tidy[0][0]):
        tidy = [[], _singles(tidy[0][0])]
    while len(tidy) > 1 and len(tidy[-1]) == 1:
        (last,) = tidy.pop()
        tidy[-1] = _merged(tidy[-1] + _singles(last))
    _give_dc_solution(tidy, centre)
    return tuple(map(tuple, tidy)) if tidy[-1] else ()


def _give_dc_solution(rungs: list[list[Terms]], centre: float) -> None:
    """Adds loss so that no node floats at DC and no loop is all inductors, as SPICE demands.

    The two faults are duals: a lone b term (a series C, a shunt L) blocks DC in its own sense, and
    two of them are at fault unless an arm of the other kind between them has a finite value at DC.
    """
    for kind in (0, 1):
        pending: tuple[int, int] | None = None
        for k, rung in enumerate(rungs):
            if k % 2 != kind:
                if pending and any(not c for _, _, c in rung):
                    pending = None
                continue
            for index, terms in enumerate(rung):
                if not (terms[0] or terms[2]):
                    if pending is not None:
                        _add_loss(rungs, *pending, centre)
                    pending = k, index
        if pending is not None and (len(rungs) - 1) % 2 != kind:
            _add_loss(rungs, *pending, centre)


def _add_loss(rungs: list[list[Terms]], k: int, index: int, centre: float) -> None:
    b = rungs[k][index][1]
    rungs[k][index] = (_TOKEN_LOSS * b * centre, b, 0.0)


def is_textbook(shape: Shape) -> bool:
    """Whether a feed of at most two reactances leads to one rung of modes.

    The modes are whole resonators or, as for a coil's skin effect, R and L side by side in series
    arms. Two lone elements may stand beside them.
    """
    *front, last = shape
    feed = [arm for rung in front for arm in rung]
    modes = [arm for arm in last if arm.bit_count() > 1]
    usual = set(modes) <= {7} or (set(modes) == {5} and len(front) % 2 == 0)
    lone = len(last) - len(modes)
    return usual and len(feed) <= 2 and set(feed) <= {2, 4} and (lone <= 2 or not modes)


def with_stray(rungs: Rungs) -> Rungs:
    """A sharp resonator as it is known, if the ladder ends in its equivalent. Empty otherwise.

    A tank in series with a C is a series resonator with a stray C across it, as a crystal is drawn
    (Zobel, 1923). The dual is a tank behind a stray L. Only the loss tells the two forms apart.
    """
    *front, last = rungs
    if sorted(map(pattern, last)) != [2, 7]:
        return ()
    (_, lone, _), (a, b, c) = sorted(last, key=pattern)
    if b * c < (_SHARP * a) ** 2:
        return ()
    both = b + lone
    inductive = both**2 / (c * lone**2)
    resonator = inductive * a / both, inductive, both / lone**2
    stray, series = (0.0, 0.0, both / (b * lone)), len(front) % 2 == 1
    return rungs_of([*arms_of(front), (series, stray), (series, resonator)])


def as_drawn(rungs: Rungs) -> Rungs:
    """In the textbook's order: feed reactance, resonators by frequency, then what ends it."""

    def place(terms: Terms) -> tuple[int, float]:
        _, b, c = terms
        return (3 - terms.count(0.0), math.sqrt(c / b) if b and c else -pattern(terms))

    *front, last = (sorted(rung, key=place) for rung in rungs)
    singles = [terms for terms in last if is_single(terms)]
    series = len(front) % 2 == 0
    if len(singles) == len(last):
        end = singles
    else:  # of a series rung, the inductor stays in front as the feed
        end = [terms for terms in singles if series and pattern(terms) != 4]
    arms = arms_of(front) + [(series, terms) for terms in last if terms not in end]
    return rungs_of([*arms, (not series, _joined(end))] if end else arms)
