"""One mode of an antenna, and what a dimension does to it."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, Literal, TypeAlias

Verdict: TypeAlias = Literal["changes", "stays", "unsteady"]

_FIGURES = ("frequency", "q", "coupling")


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
    verdict: Verdict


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
        figures = {name: dict(vars(getattr(self, name))) for name in _FIGURES}
        return {"first": self.first, "last": self.last, "moves": self.moves} | vars(self) | figures


def mode_from_dict(document: dict[str, Any]) -> Mode:
    own = {each.name: document[each.name] for each in fields(Mode)}
    own |= {name: ModeFigure(**own[name]) for name in _FIGURES}
    return Mode(**own)
