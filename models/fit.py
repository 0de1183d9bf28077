"""What is asked of the fitter, and what it answers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

from models.errors import InputError
from models.notices import Notice
from models.quantities import format_band, format_count, format_quantity, parse_band, parse_delay
from models.table import Summarised, Table

if TYPE_CHECKING:
    import skrf
    from numpy.typing import ArrayLike

    from models.antenna.bands import Band
    from models.arrays import ComplexArray
    from models.model import Model

Method: TypeAlias = Literal["auto", "vf", "afs"]
Form: TypeAlias = Literal["positive", "foster", "inverted", "ladder"]
FORMS: tuple[Form, ...] = ("ladder", "positive", "foster", "inverted")
# The netlists in lab/formats/spice/templates.
TEMPLATES = (
    *("series-rlc", "parallel-rlc", "patch", "dipole", "inverted-f", "loop", "crystal"),
    *("inductor", "capacitor", "inductor-2port", "capacitor-2port", "crystal-2port"),
    "coupled-coils",
)

DEFAULT_TOLERANCE = 0.005
AFS_TOLERANCE = 1e-3
LOOSE = 0.7  # an uncertainty of a factor of 2: the sweep does not fix such a value
MAX_ORDER = 120
MAX_ELEMENTS = 200
MAX_PORTS = 16


@dataclass(frozen=True)
class FitSettings:
    """Every field has a default that suits real sweeps.

    method: `auto`; `vf` for Yousaf's fit of the admittance; `afs` for adaptive sampling.
    order: the number of poles; None to have it chosen.
    tolerance: the RMS error in S to reach; None for 0.005 (`afs`: 0.001), or what the data allow.
    band: fit only between these frequencies, in hertz; or a name or text, such as `800-960MHz`.
    delay: the one-way delay of a feed line to take out, in seconds or as text, or `auto`.
    starting_poles: `vf` only, in hertz as the papers quote them; one of each conjugate pair.
    iterations: `vf` only, the number of pole relocations.
    keep_bad_samples: fit spikes, dropped samples and bursts too, instead of leaving them out.
    elements: the most elements that a ladder circuit may have; the rational model ignores it.
    """

    method: Method = "auto"
    order: int | None = None
    tolerance: float | None = None
    band: tuple[float, float] | None = None
    delay: float | Literal["auto"] | None = None
    starting_poles: tuple[complex, ...] | None = None
    iterations: int | None = None
    keep_bad_samples: bool = False
    elements: int | None = None

    def __post_init__(self) -> None:
        given: dict[str, object] = vars(self)
        if self.band is not None:
            text = any(isinstance(edge, str) for edge in self.band)
            object.__setattr__(self, "band", parse_band(self.band) if text else tuple(self.band))
        if self.starting_poles is not None:
            object.__setattr__(self, "starting_poles", tuple(map(complex, self.starting_poles)))
        if isinstance(delay := given["delay"], str) and delay != "auto":
            object.__setattr__(self, "delay", parse_delay(delay))
        if self.method not in get_args(Method):
            raise InputError(f"there is no method {self.method!r}: choose auto, vf or afs")
        if self.order is not None and not 0 <= self.order <= MAX_ORDER:
            raise InputError(f"the order must be from 0 to {MAX_ORDER}, not {self.order}")
        if self.tolerance is not None and not 0 < self.tolerance < 1:
            raise InputError(f"the tolerance is an RMS error between 0 and 1, not {self.tolerance}")
        if self.band is not None and not 0 <= self.band[0] < self.band[1]:
            raise InputError("the band must run from a lower to a higher frequency")
        if self.delay not in (None, "auto") and not (
            isinstance(self.delay, int | float) and math.isfinite(self.delay)
        ):
            raise InputError(f"the delay must be a time in seconds or 'auto', not {self.delay!r}")
        if self.method != "vf" and (self.starting_poles or self.iterations is not None):
            raise InputError("starting poles and iterations belong to --method vf")
        if self.iterations is not None and not 0 <= self.iterations <= 1000:
            raise InputError(f"iterations must be from 0 to 1000, not {self.iterations}")
        if self.elements is not None and not 1 <= self.elements <= MAX_ELEMENTS:
            raise InputError(
                f"the number of elements must be from 1 to {MAX_ELEMENTS}, not {self.elements}"
            )
        if self.elements is not None and (self.order is not None or self.method != "auto"):
            raise InputError("a number of elements sizes a ladder, which takes no order or method")

    @property
    def goal(self) -> float:
        """The tolerance, or its default."""
        return self.tolerance or (AFS_TOLERANCE if self.method == "afs" else DEFAULT_TOLERANCE)


def settings_from(arguments: Mapping[str, Any]) -> FitSettings:
    """From those arguments of a public function that are named as its fields are."""
    given = {f.name: arguments[f.name] for f in fields(FitSettings) if f.name in arguments}
    if given.get("band") is not None:
        given["band"] = parse_band(given["band"])
    return FitSettings(**given)


def is_automatic(settings: FitSettings) -> bool:
    """A method or an order asks for that very rational model, and so for its circuit."""
    return settings.method == "auto" and settings.order is None


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Summarised):
    """A model with the figures that say how far to trust it, taken on every good point in its band.

    order: the poles of the function that was fitted. That is S, except with `vf`, where it is
        the admittance, whose C0 term gives `model` one pole more.
    rms, max_error: of model minus data, in S.
    admittance_rms: the same in siemens; None where the data have no admittance.
    tolerance: the RMS error that the fit was held to.
    passive: by the exact test, from 0 Hz to infinity.
    poor: the model does not describe the data well; `warnings` says why.
    samples: how many points placed the poles.
    excluded: the frequencies, in hertz, of the bad samples that were left out.
    """

    model: Model
    settings: FitSettings
    order: int
    rms: float
    max_error: float
    admittance_rms: float | None
    tolerance: float
    passive: bool
    poor: bool
    samples: int
    warnings: tuple[Notice, ...] = ()
    excluded: tuple[float, ...] = ()

    @property
    def bands(self) -> tuple[Band, ...]:
        """Where the model is within a VSWR of 5, at port 1."""
        import numpy as np  # `antlab --help` loads this module

        from models.antenna.bands import find_bands
        from models.sweep import even_steps

        (low, high), poles = self.model.band, self.model.poles / (2 * np.pi)
        sharp = poles[-poles.real < (high - low) / 200, None]  # these fall between the points
        near = (sharp.imag - sharp.real * np.linspace(-8, 8, 161)).ravel()
        return find_bands(self.model.to_sweep(even_steps((low, high), self.model.gaps, 2001, near)))

    def _headline(self) -> str:
        from models.sweep import format_swept

        text = f"order {self.order}, RMS {self.rms:.2g}, {format_swept(self.model)}"
        text += ", POOR" if self.poor else ""
        return f"{text}, {format_count(len(self.warnings), 'warning')}" if self.warnings else text

    def _table(self) -> Table | None:
        rows = [
            (
                ("{}" if b.resonant else "({})").format(format_quantity(b.resonance, "Hz")),
                f"{b.return_loss_db:.1f} dB",
                format_band((b.low, b.high)),
            )
            for b in self.bands
        ]
        return Table(("Resonance", "Return loss", "VSWR under 5"), rows) if rows else None

    def response(self, frequency: ArrayLike) -> ComplexArray:
        """The model's S at frequencies in hertz: (points, ports, ports)."""
        return self.model.response(frequency)

    def to_network(self, frequency: ArrayLike | None = None) -> skrf.Network:
        """The model at `frequency`; by default at 1001 even steps across its band."""
        return self.model.to_network(frequency)
