"""What can be said of a family's quantities and modes against one parameter, as plain values."""

from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self, TypeAlias

from models.arrays import FloatArray
from models.documents import attributes
from models.families.statistics import FORMULAS, Law
from models.table import Summarised

# Each verdict in words. They are tried in this order, and the first that applies is given.
VERDICTS = {
    "absent": "the data call for no such element",
    "too few": "fewer than three values of the parameter have it",
    "noise": "it changes by no more than noise and misfit can explain",
    "order": "neighbouring model orders give another slope",
    "repeats": "it changes by no more than repeated sweeps differ",
    "unsteady": "the points bend or scatter too much to show a steady rise or fall",
    "scatter": "it changes by no more than devices scatter",
    "chance": "among so many quantities, chance alone could line one up this well",
    "confounded": "another parameter changes along with this one",
    "robust": "it passes every check",
}

ModeVerdict: TypeAlias = Literal["changes", "stays", "unsteady"]


@dataclass(frozen=True)
class Quantity:
    """name: such as `C0`, `f2` or `band1_resonance`. label: the same in words.

    branch_number, band_number: of the one it belongs to, from 1.
    in_band: false for R0, C0 and every branch that does not ring within the sweep.
    """

    name: str
    label: str
    unit: str
    kind: Literal["band", "power", "performance", "circuit"]
    branch_number: int | None = None
    band_number: int | None = None
    in_band: bool = True


@dataclass(frozen=True, eq=False)
class Series:
    """values, uncertainties: (sweeps,), NaN where a sweep has none.

    peers: the name of a group of quantities whose relative scatter between devices is alike.
    by_order: the values and uncertainties that neighbouring orders give.
    settled: higher orders only add noise to it, so they may contradict it but need not confirm it.
    sweeps: those that it is of, if not all of the family's.
    """

    quantity: Quantity
    values: FloatArray
    uncertainties: FloatArray
    peers: str | None = None
    by_order: dict[int, tuple[FloatArray, FloatArray]] = field(default_factory=dict)
    settled: bool = False
    sweeps: list[int] | None = None


@dataclass(frozen=True, repr=False)
class Trend(Summarised):
    """values, uncertainties: one a device, None where it has none; repeats are averaged.

    verdict: a key of VERDICTS.
    n: the devices that have a value. Below three distinct values of the parameter there are no
        statistics, and the fields that follow are None.
    slope, intercept: of the least-squares line, per SI unit of the parameter.
    slope_interval: 95% confidence. p_value: of a slope of zero.
    repeatability: the standard deviation between sweeps of one device, if there are any.
    law: the simplest curve through the values of a robust trend.
    order_slopes: the slope at each neighbouring order; None where the branch is lost.
    """

    quantity: Quantity
    values: tuple[float | None, ...]
    uncertainties: tuple[float | None, ...]
    verdict: str
    n: int
    slope: float | None = None
    intercept: float | None = None
    slope_interval: tuple[float, float] | None = None
    p_value: float | None = None
    pearson: float | None = None
    spearman: float | None = None
    repeatability: float | None = None
    law: Law | None = None
    order_slopes: tuple[tuple[int, float | None], ...] = ()

    @property
    def name(self) -> str:
        return self.quantity.name

    @property
    def robust(self) -> bool:
        return self.verdict == "robust"

    def _headline(self) -> str:
        slope = "" if self.slope is None else f", slope {self.slope:.4g}"
        return f"{self.name}, {self.verdict}{slope}"

    def to_dict(self) -> dict[str, Any]:
        return {
            **attributes(self.quantity),
            **attributes(self, without=["quantity"]),
            "robust": self.robust,
            "reason": VERDICTS[self.verdict],
            "law": self.law and attributes(self.law) | {"formula": FORMULAS[self.law.form]},
            "order_slopes": [{"order": n, "slope": slope} for n, slope in self.order_slopes],
        }

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> Self:
        """The inverse of `to_dict`, also after a trip through JSON."""
        own = {each.name: document[each.name] for each in fields(cls)[1:]}
        own = {name: tuple(v) if isinstance(v, list) else v for name, v in own.items()}
        own["law"] = own["law"] and Law(own["law"]["form"], tuple(own["law"]["coefficients"]))
        own["order_slopes"] = tuple((row["order"], row["slope"]) for row in own["order_slopes"])
        return cls(Quantity(*(document[each.name] for each in fields(Quantity))), **own)


@dataclass(frozen=True)
class ModeFigure:
    """A mode's frequency, Q or coupling, at the least and the greatest value of a parameter.

    low, high: its extremes, which lie between the ends if it turns back.
    verdict: it `changes` with the parameter; it `stays`; or it is `unsteady`, and so differs
        between the devices in a way that cannot be told from scatter.
    """

    first: float
    last: float
    low: float
    high: float
    verdict: ModeVerdict


@dataclass(frozen=True)
class Mode:
    """A natural resonance of the antenna with the analyser's port across it, against one parameter.

    first, last: its frequency in hertz. moves: the parameter retunes it.
    q: its loaded Q. coupling: the diameter of its circle on the Smith chart; 1 is critical.
    devices: how many have it within their sweep.
    band: the name of the band or dip that it makes, as in `BandChange`; "" if it makes none.
    band_number: of that band, or else of the one that it lies in or beside, if any.
    last_band: the same as `band`, unless it crosses another mode. Dips cannot cross, so it then
        makes one dip in the first device and another in the last.
    """

    parameter: str
    frequency: ModeFigure
    q: ModeFigure
    coupling: ModeFigure
    devices: int
    band: str
    band_number: int | None
    last_band: str

    @property
    def first(self) -> float:
        return self.frequency.first

    @property
    def last(self) -> float:
        return self.frequency.last

    @property
    def moves(self) -> bool:
        return self.frequency.verdict == "changes"

    def to_dict(self) -> dict[str, Any]:
        return attributes(self, "first", "last", "moves") | attributes(self)


def mode_from_dict(document: dict[str, Any]) -> Mode:
    own = {each.name: document[each.name] for each in fields(Mode)}
    own |= {name: ModeFigure(**own[name]) for name in ("frequency", "q", "coupling")}
    return Mode(**own)
